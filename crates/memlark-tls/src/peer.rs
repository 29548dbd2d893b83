//! The two ends of a connection.

/// Who is at the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Peer {
    /// A client of `memlark`.
    Client,
    /// A server that `memlark-cli` talks to.
    Server,
}
