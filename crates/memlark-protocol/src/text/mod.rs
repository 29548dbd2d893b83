//! The text protocol.

mod admin;
mod parse;
pub mod reply;
mod shortcut;
mod variant;

pub use admin::{Admin, Classes, DumpFormat, Watched};
pub use parse::parse;
pub(crate) use parse::{Block, block_len};
pub use variant::Variant;

use crate::{Direction, Storage, Words, meta};

/// A line, with its data block if it has one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// What it asks for.
    pub command: Command<'a>,
    /// The client reads no reply, not even an error.
    pub noreply: bool,
}

/// What a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command<'a> {
    /// `get`, `gets`, `gat` or `gats`.
    Get(Retrieval<'a>),
    /// `set`, `add`, `replace`, `append`, `prepend` or `cas`.
    Store(Storage<'a>),
    /// `delete`.
    Delete {
        /// The key.
        key: &'a [u8],
        /// For how long old releases kept the key from being added again.
        hold: i64,
    },
    /// `incr` or `decr`.
    Count {
        /// The key.
        key: &'a [u8],
        /// Which of the two.
        direction: Direction,
        /// By how much.
        delta: u64,
    },
    /// `touch`.
    Touch {
        /// The key.
        key: &'a [u8],
        /// The new expiry, as sent.
        exptime: i64,
    },
    /// `delete_prefix`, which is Memlark's own.
    DeletePrefix(&'a [u8]),
    /// `mg`, `ms`, `md`, `ma` or `me`.
    Meta(meta::Request<'a>),
    /// `mn`.
    MetaNoop,
    /// A command for the server rather than for an item.
    Admin(Admin),
    /// A first word that is no command of memcached's, and the others.
    Unknown(&'a [u8], Words<'a>),
    /// A malformed request, with its answer.
    Invalid(Error),
    /// Input that shows that the peer is no memcached client, or is lost. The connection is to be
    /// closed, after this answer if there is one.
    Hopeless(Option<Error>),
}

/// A request for the values of one or more keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retrieval<'a> {
    /// The keys, none of them too long. Only the line end follows them in the frame.
    pub keys: Words<'a>,
    /// CAS values are wanted.
    pub with_cas: bool,
    /// A new expiry for the items, as sent.
    pub touch: Option<i64>,
}

/// An error line, without its line end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error(pub &'static str);

#[expect(missing_docs, reason = "each is its own description")]
impl Error {
    pub const UNKNOWN: Self = Self("ERROR");
    pub const BAD_FORMAT: Self = Self("CLIENT_ERROR bad command line format");
    pub const BAD_CHUNK: Self = Self("CLIENT_ERROR bad data chunk");
    pub const BAD_EXPTIME: Self = Self("CLIENT_ERROR invalid exptime argument");
    pub const BAD_DELTA: Self = Self("CLIENT_ERROR invalid numeric delta argument");
    pub const LINE_TOO_LONG: Self = Self("CLIENT_ERROR line too long");
    pub const NOT_A_NUMBER: Self =
        Self("CLIENT_ERROR cannot increment or decrement non-numeric value");
    pub const TOO_LARGE: Self = Self("SERVER_ERROR object too large for cache");
    pub const NO_MEMORY_TO_STORE: Self = Self("SERVER_ERROR out of memory storing object");
    pub const NO_MEMORY: Self = Self("SERVER_ERROR out of memory");
}
