//! Keeping values outside the store, while their keys stay in it.

use crate::{Place, Value};

/// A place, such as flash, for values that memory has no room for. It is called with a shard
/// locked, so it must not wait for a disk or use the store.
pub trait Tier: Send + Sync {
    /// Whether it takes values of this length.
    fn takes(&self, key_len: usize, value_len: usize) -> bool;

    /// Whether it takes any values at present, even if it is busy.
    fn is_working(&self) -> bool;

    /// Whether the tier has a backlog of work. The store then stays over its limit rather than
    /// evict.
    fn is_busy(&self) -> bool;

    /// Stores a copy of a value and returns its place, or `None` if the tier cannot take it.
    fn put(&self, key: &[u8], value: Value<'_>) -> Option<Place>;

    /// Marks the value that was saved with `place` as belonging to a restored item, and returns its
    /// present place. `None` if the tier cannot have a value there.
    fn claim(&self, key_len: usize, place: Place) -> Option<Place>;

    /// Marks the value at `place` as unused, because its item is gone.
    fn release(&self, key_len: usize, place: Place);
}
