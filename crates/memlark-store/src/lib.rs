//! Memlark's item store: shards, index, log, eviction and expiry, within one memory budget.
//!
//! A [`Store`] has four operations, [`Get`], [`Set`], [`Delete`] and [`Count`]. Every memcached
//! command on a key maps to one of them. The store does no I/O and reads no clock: callers pass in
//! the time.
//!
//! This crate is a part of the `memlark` crate, which pins its exact version. Depend on `memlark`
//! instead.

mod band;
mod eviction;
mod index;
mod item;
mod journal;
mod key;
mod location;
mod log;
mod memory;
mod ops;
mod options;
mod place;
mod platform;
mod prefetch;
mod shard;
mod sizing;
mod stats;
mod store;
mod tier;
mod time;

pub use band::Band;
pub use item::{Attributes, Hit, Item, Uses, Value};
pub use journal::{Change, Join, Journal, Side};
pub use key::{Key, MAX_KEY_LEN};
pub use memory::{Pages, Upload};
pub use ops::{
    Arithmetic, Count, CountError, Counted, Delete, DeleteError, Deleted, Get, Lease, Mode, Set,
    SetError, Step, Stored,
};
pub use options::{Observer, Options};
pub use place::Place;
pub use shard::Miss;
pub use sizing::{Estimate, Lookup, NoEstimate, Point, Reads, Sizing};
pub use stats::{BandStats, Stats};
pub use store::{LeftOut, Restoration, Scan, Store};
pub use tier::Tier;
pub use time::{Expiry, Time};
