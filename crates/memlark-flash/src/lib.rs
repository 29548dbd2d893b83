//! Memlark's files of values: append, read and reclaim.
//!
//! A [`Flash`] is a ring of large pages, each written once from start to end. An appended value has
//! an [`Address`], and reads back as it was or not at all. The crate starts no thread: its caller
//! runs [`Flash::write_next`], [`Flash::sync`] and [`Flash::next_to_empty`], each on one of its own.
//!
//! The store keeps each value's key and metadata in memory, as an *item*. A value in a page is
//! *live* while an item points to it, and *dead* once `Flash::release` says that the item is
//! gone. A page is dead when all its values are.
//!
//! This crate is a part of the `memlark` crate, which pins its exact version. Depend on `memlark`
//! instead.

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
pub use ring::{Emptying, Flash, Loaded, PageEntry, ReadError, ResumeError, Wait};
pub use stats::{PageStats, Stats};
