//! Memlark's files of values: append, read and reclaim.
//!
//! A [`Flash`] is a ring of large pages, each written once from start to end. An appended value has
//! an [`Address`], and reads back as it was or not at all. The crate starts no thread: its caller
//! runs [`Flash::write_next`] on one and [`Flash::next_to_empty`] on another.
//!
//! This crate is a part of the `memlark` crate, which pins its exact version. Depend on that one.

mod address;
mod disk;
mod entry;
mod layout;
mod memcached;
mod page;
mod ring;
mod stats;

pub use address::Address;
pub use disk::OpenError;
pub use layout::{FileSpec, Options};
pub use page::Pin;
pub use ring::{Emptying, Flash, Found, Loaded, ReadError, Wait};
pub use stats::{PageStats, Stats};
