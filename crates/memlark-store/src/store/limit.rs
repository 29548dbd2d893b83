//! The user's memory limit, and the three cases in which the account has another.
//!
//! - The system has refused that much, and so *imposes* a lower one.
//! - The user has just lowered the limit. The account's follows in steps, in the background.
//! - The store has just been restored. Its items fitted when they were saved, but under another
//!   hash key they may take a little more, which is the *grace*. Once a client writes, the grace
//!   falls by a segment whenever room is made. That is faster than items arrive, so it cannot build
//!   up over restarts.

use std::sync::atomic::Ordering::Relaxed;

use crate::memory::SEGMENT_LEN;
use crate::{Store, Time};

/// A lowered limit is approached in steps of this size, so that no write has to get there alone.
const SHRINK_STEP: usize = 4 * SEGMENT_LEN;

impl Store {
    /// How much of the budget is in use.
    pub fn used_bytes(&self) -> usize {
        self.shared.memory.used()
    }

    /// For tests: behaves as on a system whose pages have `len` bytes, a power of two.
    pub fn assume_page_size(&self, len: usize) {
        self.shared.memory.assume_page_size(len);
    }

    /// The memory budget in bytes.
    pub fn memory_limit(&self) -> usize {
        self.users_limit.load(Relaxed)
    }

    /// The highest budget that this store can be given, which its number of shards decides.
    pub fn highest_memory_limit(&self) -> usize {
        self.shards.len().saturating_mul(super::MOST_PER_SHARD)
    }

    /// Changes the memory budget, up to [`Store::highest_memory_limit`]. A higher one applies at
    /// once, and [`Store::tidy`] works down to a lower one.
    pub fn set_memory_limit(&self, limit: usize) {
        let limit = limit.min(self.highest_memory_limit());
        self.users_limit.store(limit, Relaxed);
        self.has_grace.store(false, Relaxed);
        self.raise_limit();
    }

    /// The budget that the store keeps to because the system has refused it more, if it has.
    pub fn imposed_memory_limit(&self) -> Option<usize> {
        (self.shared.memory.ceiling()).filter(|&ceiling| ceiling < self.memory_limit())
    }

    /// Goes back to the user's limit, as far as the system now grants it.
    pub(super) fn lift_imposed_limit(&self) {
        if self.imposed_memory_limit().is_some() || self.shared.memory.is_exhausted() {
            self.shared.memory.ask_system_again();
        }
        self.raise_limit();
    }

    fn raise_limit(&self) {
        if self.shared.memory.limit() < self.memory_limit() {
            self.shared.memory.set_limit(self.memory_limit());
        }
    }

    /// Takes a step down to the user's limit, and says whether there may be more. Of a grace, it
    /// gives up only the part that is not in use.
    pub(super) fn step_down_limit(&self) -> bool {
        let (memory, limit) = (&self.shared.memory, self.memory_limit());
        if memory.limit() <= limit {
            return false;
        }
        let (needed, has_grace) = (
            memory.limit().min(memory.used()),
            self.has_grace.load(Relaxed),
        );
        if has_grace {
            memory.set_limit(limit.max(needed));
        } else {
            memory.set_limit(limit.max(needed.saturating_sub(SHRINK_STEP)));
            self.shared.item_bytes.forget_deletions();
        }
        !has_grace
    }

    /// Well above what part-filled segments, their unused ends and spare index slots can come to.
    pub(super) fn greatest_grace(&self) -> usize {
        self.memory_limit() / 16 + (4 << 20)
    }

    /// Raises the account's limit to cover all that the store holds.
    pub(super) fn begin_grace(&self) {
        let memory = &self.shared.memory;
        memory.set_limit(self.memory_limit().max(memory.used()));
        self.has_grace.store(true, Relaxed);
    }

    /// To be called when the store is short of room. Returns true if the grace covers that, as when
    /// a read has moved a record to a new segment.
    pub(super) fn adjust_grace(&self, now: Time) -> bool {
        if !self.has_grace.load(Relaxed) {
            return false;
        }
        let (memory, limit) = (&self.shared.memory, self.memory_limit());
        let was_written = |shard| self.lock_shard(shard, now).stats.total_items > 0;
        if !self.shards.iter().any(was_written)
            && memory.used() <= limit + self.greatest_grace()
            && memory
                .ceiling()
                .is_none_or(|ceiling| memory.used() <= ceiling)
        {
            memory.set_limit(memory.limit().max(memory.used()));
            return true;
        }
        let lower = memory.limit().saturating_sub(SEGMENT_LEN).max(limit);
        memory.set_limit(lower);
        self.has_grace.fetch_and(lower > limit, Relaxed);
        false
    }
}
