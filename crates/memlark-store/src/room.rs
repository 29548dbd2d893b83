//! Keeping the whole store within its budget.
//!
//! Room is made with no shard locked, in whichever shard it is cheapest: first where there is
//! waste, and otherwise where the oldest items are. So memory goes where it is needed.

use std::sync::atomic::Ordering::Relaxed;

use crate::log::{PerQueue, Queue};
use crate::memory::SEGMENT_LEN;
use crate::shard::{LockedShard, ShardLock};
use crate::{Key, Store, Time};

/// How far the store may be over its limit while a long run of items in use is moved out of the
/// way. Each write does a part of that work, so none waits for all of it.
const OVERDRAFT: usize = 1 << 20;

/// The records that one write moves before it leaves the rest to the next, within the overdraft.
const FAIR_EFFORT: usize = 4 << 10;

/// Beyond the overdraft and this many records, which take a few milliseconds, items in use are
/// evicted too.
const UTMOST_EFFORT: usize = 32 << 10;

/// How far over its limit a store that does not evict may be on account of waste that is too
/// scattered to compact. It lets a write use the room that a delete has left.
const SCATTERED_WASTE: usize = 3 << 20;

/// A lowered limit is approached in steps of this size, so that no write has to get there alone.
const SHRINK_STEP: usize = 4 * SEGMENT_LEN;

/// More than any record, so a write with this much room needs no closer look.
const AMPLE: usize = SEGMENT_LEN;

impl Store {
    /// Runs a change that stores about `incoming` bytes under `key`, within the budget.
    #[inline(always)]
    pub(crate) fn write<R>(
        &self,
        key: Key<'_>,
        now: Time,
        incoming: usize,
        change: impl FnOnce(&mut LockedShard<'_>) -> R,
    ) -> R {
        let allowance = match self.common.options.evict {
            true => None,
            false => self.allowance(incoming, now),
        };
        let result = {
            let mut shard = self.lock(key, now);
            shard.begin_change(allowance);
            let result = change(&mut shard);
            shard.finish_change(key);
            result
        };
        self.make_room(0, now);
        result
    }

    /// How many more bytes a store that does not evict may take, if that is not plenty.
    fn allowance(&self, incoming: usize, now: Time) -> Option<usize> {
        let memory = &self.common.memory;
        let needed = incoming + incoming / 64 + AMPLE;
        self.make_room(needed, now);
        (memory.excess(needed) > 0).then(|| {
            let spare: usize = self.shards.iter().map(ShardLock::spare_bytes).sum();
            (memory.limit() + spare.min(SCATTERED_WASTE)).saturating_sub(memory.used())
        })
    }

    /// Frees memory until `incoming` more bytes fit, as far as that is allowed.
    #[inline]
    pub(crate) fn make_room(&self, incoming: usize, now: Time) {
        if self.common.memory.excess(incoming) > 0 {
            self.free_memory(incoming, now);
        }
    }

    #[cold]
    fn free_memory(&self, incoming: usize, now: Time) {
        self.catch_up_with_flushes(now);
        let mut effort = 0;
        loop {
            let excess = self.common.memory.excess(incoming);
            if excess == 0 || (excess <= OVERDRAFT && effort >= FAIR_EFFORT) {
                return;
            }
            let spare_used = effort < UTMOST_EFFORT;
            match self.reclaim(now).or_else(|| self.evict(now, spare_used)) {
                Some(records) => effort += records,
                None => return,
            }
        }
    }

    fn reclaim(&self, now: Time) -> Option<usize> {
        let mut wasteful = self.shards.iter().filter(|shard| shard.can_reclaim(now));
        wasteful.find_map(|shard| self.lock_shard(shard, now).reclaim(true))
    }

    /// Returns how many records were moved, or `None` if nothing can be evicted.
    fn evict(&self, now: Time, spare_used: bool) -> Option<usize> {
        if !self.common.options.evict {
            return None;
        }
        let mut bytes = PerQueue::default();
        for queue in Queue::BOTH {
            bytes[queue] = self
                .shards
                .iter()
                .map(|shard| shard.queue_bytes(queue))
                .sum();
        }
        let chosen = self.balance.lock().choose(bytes);
        // Another thread may have emptied the chosen queue since it was measured.
        let (queue, shard) = [chosen].into_iter().chain(Queue::BOTH).find_map(|queue| {
            let aged = self
                .shards
                .iter()
                .filter_map(|shard| Some((shard.oldest(queue)?, shard)));
            aged.min_by_key(|&(stamp, _)| stamp)
                .map(|(_, shard)| (queue, shard))
        })?;
        let eviction = self.lock_shard(shard, now).evict(queue, spare_used);
        self.balance
            .lock()
            .learn(queue, &eviction, self.common.memory.limit());
        Some(eviction.kept)
    }

    /// Does a slice of the background work: it sweeps up expired and flushed items, compacts what
    /// is mostly waste, and shrinks towards a lowered limit. Call it every second, and again at
    /// once while it returns true. No lock is held for more than a millisecond or two.
    pub fn tidy(&self, now: Time) -> bool {
        // One shard's step at most, so that the caller can give way to a worker on its core.
        let first = self.next_to_tidy.load(Relaxed);
        let tidied = (first..self.shards.len()).chain(0..first).find(|&shard| {
            let mut shard = self.lock_shard(&self.shards[shard], now);
            shard.reclaim(false).is_some()
        });
        self.next_to_tidy
            .store(tidied.map_or(0, |shard| shard + 1), Relaxed);
        let mut busy = tidied.is_some();
        let (memory, wanted) = (&self.common.memory, self.memory_limit());
        if memory.limit() != wanted {
            let step = memory
                .limit()
                .min(memory.used())
                .saturating_sub(SHRINK_STEP);
            memory.set_limit(wanted.max(step));
            busy = true;
        }
        self.make_room(0, now);
        busy
    }

    /// Has [`Store::tidy`] look at every item that can expire, without waiting for enough to be due.
    pub fn sweep_soon(&self, now: Time) {
        for shard in &self.shards {
            self.lock_shard(shard, now).sweep_soon();
        }
    }

    /// How much of the budget is in use.
    pub fn used_bytes(&self) -> usize {
        self.common.memory.used()
    }

    /// The [`Pages`](crate::Pages) that callers still hold of items that are gone, in bytes. They
    /// are outside the budget.
    #[inline]
    pub fn detached_bytes(&self) -> usize {
        self.common.memory.detached()
    }

    /// The memory budget in bytes.
    pub fn memory_limit(&self) -> usize {
        self.wanted_limit.load(Relaxed)
    }

    /// The highest budget that this store can be given, which its number of shards decides.
    pub fn highest_memory_limit(&self) -> usize {
        self.shards
            .len()
            .saturating_mul(crate::store::MOST_PER_SHARD)
    }

    /// Changes the memory budget, up to [`Store::highest_memory_limit`]. A higher one applies at
    /// once, and [`Store::tidy`] works down to a lower one.
    pub fn set_memory_limit(&self, limit: usize) {
        let limit = limit.min(self.highest_memory_limit());
        self.wanted_limit.store(limit, Relaxed);
        if limit > self.common.memory.limit() {
            self.common.memory.set_limit(limit);
        }
    }
}
