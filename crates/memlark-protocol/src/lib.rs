//! memcached's wire protocols: bytes to requests, and replies to bytes.
//!
//! [`text::parse`], which also reads the [`meta`] commands, and [`binary::parse`] take whatever
//! has arrived and give a [`Frame`] that borrows from it. They keep no state and do no I/O, so the
//! result cannot depend on how the input was split.
//!
//! This crate is a part of the `memlark` crate, which pins its exact version. Depend on `memlark`
//! instead.

#![forbid(unsafe_code)]

pub mod binary;
mod escape;
mod frame;
mod line;
pub mod meta;
mod request;
pub mod text;
pub mod udp;
pub mod usage;
mod words;

pub use escape::{PercentEncoded, Readable, percent_decode, write_listed_key};
pub use frame::{Frame, Limits, Need, Parsed};
pub use request::{Data, Direction, StatsRequest, Storage, StorageMode};
pub use words::Words;

/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = 250;

/// The release of memcached whose protocol this is.
pub const MEMCACHED_VERSION: &str = "1.6.45";
