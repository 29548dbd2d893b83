//! When a store that does not evict refuses a write.
//!
//! Deleted bytes lie scattered, and some can never be won back. So the store fills to a little
//! under its limit, and from then on takes as many bytes as have been deleted, wherever they were.
//! The rest of the memory is room for waste until compaction gets to it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::memory::{EASY_OVERDRAFT, Memory, OVERDRAFT, SEGMENT_LEN};

/// 1/64 of the limit is left for waste. With that much, compaction copies 64 bytes on average to
/// free one.
const WASTE_DIVISOR: usize = 64;

/// What an item takes in the index.
const INDEX_BYTES: usize = 6;

/// The size of all items now, and the most that it has been.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct ItemBytes {
    now: AtomicUsize,
    most: AtomicUsize,
}

impl ItemBytes {
    /// The memory that `items` items take with their index slots, if their records and pages have
    /// `bytes`.
    pub(crate) fn of(items: usize, bytes: usize) -> usize {
        bytes + items * INDEX_BYTES
    }

    /// The part of the limit that new items leave free. Some of the room for waste lies beside the
    /// limit, so that a store of up to 64 MiB can fill all of it with items.
    pub(crate) fn reserve(memory: &Memory) -> usize {
        (memory.limit() / WASTE_DIVISOR).saturating_sub(EASY_OVERDRAFT)
    }

    pub(crate) fn resize(&self, from: usize, to: usize, memory: &Memory) {
        let growth = to.wrapping_sub(from);
        let now = self.now.fetch_add(growth, Relaxed).wrapping_add(growth);
        // Writes that race for the same deleted bytes must not raise `most` permanently.
        if now > self.most.load(Relaxed) && memory.excess(Self::reserve(memory)) <= 2 * SEGMENT_LEN
        {
            self.most.fetch_max(now, Relaxed);
        }
    }

    /// Resets the high-water mark to the present size, as after the limit has changed.
    pub(crate) fn forget_deletions(&self) {
        self.most.store(self.now.load(Relaxed), Relaxed);
    }

    fn deleted(&self) -> usize {
        (self.most.load(Relaxed)).saturating_sub(self.now.load(Relaxed))
    }

    /// Whether a write of about `len` bytes fits without resorting to the costliest compaction.
    pub(crate) fn has_room(&self, len: usize, memory: &Memory) -> bool {
        memory.excess(len + Self::reserve(memory)) == 0
            || (self.deleted() >= len && memory.excess(len) <= EASY_OVERDRAFT)
    }

    /// How many more bytes the items may take.
    pub(crate) fn room_left(&self, memory: &Memory) -> usize {
        let unused = (memory.limit()).saturating_sub(memory.used() + Self::reserve(memory));
        let at_most = (memory.limit() + OVERDRAFT).saturating_sub(memory.used());
        unused.max(self.deleted().min(at_most))
    }
}
