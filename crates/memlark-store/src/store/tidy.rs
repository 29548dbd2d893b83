//! The work that no request waits for.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use crate::log::Urgency;
use crate::{Store, Time};

impl Store {
    /// Does a slice of the background work: it sweeps up expired and flushed items, compacts what
    /// is mostly waste, shrinks towards a lowered limit, and gives the memory of a flush back to
    /// the system. Call it every second, and again at once while it returns true. No lock is held
    /// for more than a millisecond or two.
    pub fn tidy(&self, now: Time) -> bool {
        let flushes = self.flushes.load(Acquire);
        // One shard's step at most, so that the caller can give way to a worker on its core.
        let first = self.next_to_tidy.load(Relaxed);
        let tidied = (first..self.shards.len()).chain(0..first).find(|&shard| {
            let mut shard = self.lock_shard(&self.shards[shard], now);
            shard.reclaim(Urgency::Nothing).is_some()
        });
        self.next_to_tidy
            .store(tidied.map_or(0, |shard| shard + 1), Relaxed);
        let busy = self.step_down_limit() || tidied.is_some();
        self.make_room(0, now);
        if !busy {
            self.lift_imposed_limit();
            if self.released_flushes.swap(flushes, Relaxed) != flushes {
                self.shared.memory.release_free_blocks();
            }
        }
        busy
    }

    /// Makes [`Store::tidy`] check every item that can expire, without waiting for many to be due.
    pub fn sweep_soon(&self, now: Time) {
        self.shared.sweep_rounds.begin(now);
        for shard in &self.shards {
            self.lock_shard(shard, now).sweep_soon();
        }
    }

    /// Empties the store, after which the time may start again from any point. Nothing else may
    /// use the store meanwhile.
    pub fn clear(&self, now: Time) {
        self.flush(now, now);
        while self.tidy(now) {}
        for shard in &self.shards {
            self.lock_shard(shard, now).forget_time();
        }
    }
}
