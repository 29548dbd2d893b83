//! The binary protocol. Every packet starts with this header, in network byte order:
//!
//! ```text
//! | magic 1 | opcode 1 | key length 2 | extras length 1 | data type 1 | status 2 |
//! | body length 4 | opaque 4 | CAS 8 |
//! ```
//!
//! The body is the extras, the key and the value.

mod parse;
mod reply;

pub use parse::parse;
pub use reply::{Reply, Status};

use crate::{Direction, StatsRequest, Storage};

/// The first byte of every request, by which a connection is known to be binary.
pub const REQUEST_MAGIC: u8 = 0x80;

const HEADER_LEN: usize = 24;

/// A request packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// What it asks for.
    pub command: Command<'a>,
    /// A quiet opcode, such as `setq`: success gets no reply. For a quiet get, a miss gets none.
    pub quiet: bool,
    /// Copied to the reply.
    pub opcode: u8,
    /// Copied to the reply.
    pub opaque: u32,
}

/// What a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command<'a> {
    /// Get, get-and-touch or touch.
    Get {
        /// The key.
        key: &'a [u8],
        /// A new expiry for the item, as sent.
        touch: Option<i64>,
        /// The reply repeats the key.
        with_key: bool,
        /// The reply carries the value.
        with_value: bool,
    },
    /// Set, add, replace, append or prepend.
    Store(Storage<'a>),
    /// Delete.
    Delete {
        /// The key.
        key: &'a [u8],
        /// The CAS value that the item must have.
        cas: Option<u64>,
    },
    /// Increment or decrement.
    Count {
        /// The key.
        key: &'a [u8],
        /// Whether to add or subtract.
        direction: Direction,
        /// By how much.
        delta: u64,
        /// The number and the expiry to store if there is no item.
        create: Option<(u64, i64)>,
        /// The CAS value that the item must have.
        cas: Option<u64>,
    },
    /// Flush, with its delay as sent, or 0.
    Flush(i64),
    /// No-op.
    Noop,
    /// Version.
    Version,
    /// Quit.
    Quit,
    /// Stat; `None` if its key names no statistics.
    Stat(Option<StatsRequest>),
    /// SASL list mechanisms.
    SaslList,
    /// SASL auth.
    SaslAuth {
        /// The name of the mechanism.
        mechanism: &'a [u8],
        /// The client's message.
        message: &'a [u8],
    },
    /// SASL step, which answers the server's challenge.
    SaslStep {
        /// The name of the mechanism.
        mechanism: &'a [u8],
        /// The client's answer.
        message: &'a [u8],
    },
    /// A packet that is answered with this error and skipped.
    Refused(Status),
    /// A malformed packet. The connection is to be closed, after this error if there is one.
    Hopeless(Option<Status>),
}
