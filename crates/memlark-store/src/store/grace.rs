//! The *grace*: memory that a restored store may use beyond its limit.
//!
//! The items fitted the limit when they were saved, but under another hash key their index and
//! segments take a slightly different amount. So the limit in force is raised to what they take,
//! until a client writes. It then falls by a segment whenever room is made. That is faster than
//! items arrive, so the excess cannot build up over restarts.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::memory::SEGMENT_LEN;
use crate::{Store, Time};

#[derive(Default)]
pub(super) struct Grace {
    is_in_force: AtomicBool,
    /// No write has been noticed since the items were restored.
    is_unwritten: AtomicBool,
}

impl Store {
    /// Well above what part-filled segments, their unused ends and spare index slots can come to.
    pub(super) fn greatest_grace(&self) -> usize {
        self.memory_limit() / 16 + (4 << 20)
    }

    /// Raises the limit in force to cover all that the store holds.
    pub(super) fn begin_grace(&self) {
        let memory = &self.shared.memory;
        memory.set_limit(self.memory_limit().max(memory.used()));
        self.grace.is_in_force.store(true, Relaxed);
        self.grace.is_unwritten.store(true, Relaxed);
    }

    pub(super) fn end_grace(&self) {
        self.grace.is_in_force.store(false, Relaxed);
    }

    /// To be called when the store is short of room. Returns true if the grace covers that,
    /// as when a read has moved a record to a new segment.
    pub(super) fn adjust_grace(&self, now: Time) -> bool {
        if !self.grace.is_in_force.load(Relaxed) {
            return false;
        }
        let (memory, limit) = (&self.shared.memory, self.memory_limit());
        let was_written = |shard| self.lock_shard(shard, now).stats.total_items > 0;
        if self.grace.is_unwritten.load(Relaxed)
            && memory.imposed_limit().is_none()
            && memory.used() <= limit + self.greatest_grace()
            && !self.shards.iter().any(was_written)
        {
            memory.set_limit(memory.limit().max(memory.used()));
            return true;
        }
        self.grace.is_unwritten.store(false, Relaxed);
        let lower = memory.asked_limit().saturating_sub(SEGMENT_LEN).max(limit);
        memory.set_limit(lower);
        if lower == limit {
            self.end_grace();
        }
        false
    }

    /// Gives up the part of the grace that is not in use. Returns false if there is none in
    /// force.
    pub(super) fn trim_grace(&self) -> bool {
        let is_in_force = self.grace.is_in_force.load(Relaxed);
        let memory = &self.shared.memory;
        let needed = self.memory_limit().max(memory.used());
        if is_in_force && needed < memory.asked_limit() {
            memory.set_limit(needed);
        }
        is_in_force
    }
}
