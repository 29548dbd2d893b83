//! The text protocol.

mod admin;
mod login;
mod parse;
pub mod reply;
mod shortcut;
mod variant;

pub use admin::{Admin, Classes, DumpFormat, Watched};
pub use login::parse_login;
pub use parse::{block_ending, parse};
pub use variant::Variant;

pub use crate::line::Error;
use crate::{Direction, Frame, Storage, Words, meta};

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
        /// The hold time: for how long old releases of memcached refused an `add` of the deleted
        /// key.
        hold: i64,
    },
    /// `incr` or `decr`.
    Count {
        /// The key.
        key: &'a [u8],
        /// Whether to add or subtract.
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
    /// `stats usage`, which is Memlark's own, with its prefix as sent.
    Usage(&'a [u8]),
    /// `mg`, `ms`, `md`, `ma` or `me`.
    Meta(meta::Request<'a>),
    /// `mn`.
    MetaNoop,
    /// A command for the server rather than for an item.
    Admin(Admin),
    /// An unknown command's name, and the words after it.
    Unknown(&'a [u8], Words<'a>),
    /// A malformed request, with its answer.
    Invalid(Error),
    /// Input from a peer that is not a memcached client, or is out of step. The connection is to be
    /// closed, after this error if there is one.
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

#[inline]
fn frame(command: Command<'_>, noreply: bool, len: usize) -> Frame<Request<'_>> {
    let request = Request { command, noreply };
    Frame {
        request,
        len,
        skip: 0,
    }
}
