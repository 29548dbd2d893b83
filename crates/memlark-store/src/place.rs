//! What an item keeps of a value that is on flash.

use std::num::NonZeroU32;

/// Where a value is on flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The value's address, which only the tier interprets.
    pub address: u64,
    /// The length of the value, which is under 2 GiB.
    pub len: NonZeroU32,
}

impl Place {
    /// The bytes that it takes in a record.
    pub const SIZE: usize = 12;

    /// `None` if `len` is 0, or 2 GiB or more.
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
