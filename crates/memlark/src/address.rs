//! The address of a socket of any kind.

use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

/// One end of a socket. It is shown as in `stats conns`: `tcp:127.0.0.1:11211`, `udp6:[::1]:11211`
/// or `unix:/run/memlark.sock`, and the address of `--http` is shown as a URL.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// A TCP address, with or without TLS.
    Tcp(SocketAddr),
    /// A UDP address.
    Udp(SocketAddr),
    /// The path of a Unix socket.
    Unix(Arc<Path>),
    /// Where metrics and the dashboard are served.
    Http(SocketAddr),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (transport, address) = match self {
            Self::Tcp(address) => ("tcp", address),
            Self::Udp(address) => ("udp", address),
            Self::Unix(path) => return write!(f, "unix:{}", path.display()),
            Self::Http(address) => return write!(f, "http://{address}"),
        };
        write!(
            f,
            "{transport}{}:{address}",
            if address.is_ipv6() { "6" } else { "" }
        )
    }
}
