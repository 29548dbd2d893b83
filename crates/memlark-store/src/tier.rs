//! Keeping values outside the store, while their keys stay in it.

use crate::{Place, Value};

/// Takes values for which memory has no room. It is called with a shard locked, so it must not wait
/// for a disk or use the store.
pub trait Tier: Send + Sync {
    /// Whether it takes values of this length.
    fn takes(&self, key_len: usize, value_len: usize) -> bool;

    /// Whether it is behind. The store then stays over its limit rather than evict.
    fn is_busy(&self) -> bool;

    /// Takes a copy of a value, unless it has failed.
    fn put(&self, key: &[u8], value: Value<'_>) -> Option<Place>;

    /// A restored item has its value there. Returns false if that cannot be so.
    fn claim(&self, key_len: usize, place: Place) -> bool;

    /// The value there has no item any more.
    fn release(&self, key_len: usize, place: Place);
}
