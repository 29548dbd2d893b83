//! Keeping values outside the store, while their keys stay in it.

use std::num::NonZeroU32;

use crate::Value;

/// Where a value is on flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The tier's name for it.
    pub address: u64,
    /// The length of the value, which is under 2 GiB.
    pub len: NonZeroU32,
}

impl Place {
    /// The bytes that it takes in a record.
    pub const SIZE: usize = 12;

    /// `None` if no value on flash has this length.
    pub fn new(address: u64, len: usize) -> Option<Self> {
        let len = NonZeroU32::new(i32::try_from(len).ok()?.unsigned_abs())?;
        Some(Self { address, len })
    }

    /// The length of the value.
    #[inline]
    pub fn value_len(self) -> usize {
        self.len.get() as usize
    }
}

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
