//! Keeping the whole store within its budget.
//!
//! Room is made with no shard locked: first in a shard that has waste, and otherwise in one that
//! has old items. So memory goes where it is needed. Neither is found by looking at every shard.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::sample::Dice;
use crate::eviction::{Holdings, Pressure};
use crate::log::Urgency;
use crate::memory::SEGMENT_LEN;
use crate::shard::{LockedShard, ShardSet, Spared};
use crate::{Key, Store, Time};

/// How far the store may be over its limit while a long run of items in use is moved out of the
/// way. Each write does a part of that work, so none waits for all of it.
const OVERDRAFT: usize = 1 << 20;

/// The records that one write goes through before it leaves the rest to the next, within the
/// overdraft.
const FAIR_EFFORT: usize = 4 << 10;

/// Beyond the overdraft, the pressure rises once a write has spared this many items, which takes a
/// few milliseconds, plus one item for every `BYTES_PER_ITEM_SPARED` bytes that it needs.
const PATIENCE: usize = 64 << 10;
const BYTES_PER_ITEM_SPARED: usize = 4;

/// A step that spares anything counts as at least this many records, and as a segment's bytes.
const EFFORT_PER_STEP: usize = 16;

/// A lowered limit is approached in steps of this size, so that no write has to get there alone.
const SHRINK_STEP: usize = 4 * SEGMENT_LEN;

/// More than any record, so a write with this much room needs no closer look.
const AMPLE: usize = SEGMENT_LEN;

/// What one write has done to make its room.
struct Effort {
    records: usize,
    pressure: Pressure,
    /// Since the pressure last rose.
    spared: Spared,
}

impl Effort {
    fn add(&mut self, spared: Spared, needed: usize, limit: usize) {
        if spared.items == 0 {
            return;
        }
        self.records += spared.items.max(EFFORT_PER_STEP);
        self.spared.items += spared.items.max(EFFORT_PER_STEP);
        self.spared.bytes += spared.bytes.max(SEGMENT_LEN);
        let is_impatient = self.spared.items > PATIENCE + needed / BYTES_PER_ITEM_SPARED;
        self.pressure = match self.pressure {
            Pressure::InOrder if is_impatient => Pressure::Searching,
            Pressure::Searching if is_impatient => Pressure::IgnoringUses,
            Pressure::IgnoringUses if self.spared.bytes > 2 * limit => Pressure::Absolute,
            _ => return,
        };
        self.spared = Spared::default();
    }
}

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
        let allowance = match self.shared.options.evict {
            _ if self.shared.memory.is_exhausted() => Some(0),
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

    /// The room to make before a write of `len` bytes. A store that evicts makes room afterwards.
    pub(super) fn room_before_write(&self, len: usize) -> usize {
        match self.shared.options.evict {
            true => 0,
            false => len + len / 64 + AMPLE + Holdings::reserve(&self.shared.memory),
        }
    }

    /// How many more bytes a store that does not evict may take, or `None` if there is ample room.
    fn allowance(&self, incoming: usize, now: Time) -> Option<usize> {
        let (memory, holdings) = (&self.shared.memory, &self.shared.holdings);
        let len = incoming + incoming / 64;
        let ample = self.room_before_write(incoming);
        self.make_room(ample, now);
        if memory.excess(ample) == 0 || self.can_count_on_tier(incoming, now) {
            return None;
        }
        let mut dice = self.dice();
        let shards = &self.shared.reclaimable_dearly;
        while !holdings.has_room(len + crate::MAX_KEY_LEN, memory)
            && (self.reclaim(shards, Urgency::Refusal, &mut dice, now)).is_some()
        {}
        Some(holdings.allowance(memory))
    }

    /// Frees memory until `incoming` more bytes fit, as far as that is allowed.
    #[inline]
    pub(crate) fn make_room(&self, incoming: usize, now: Time) {
        if self.shared.memory.excess(incoming) > 0 {
            self.free_memory(incoming, now);
        }
    }

    #[cold]
    fn free_memory(&self, incoming: usize, now: Time) {
        if self.adjust_grace(now) {
            return;
        }
        self.notice_lapsed_records(now);
        let (memory, mut dice) = (&self.shared.memory, self.dice());
        let mut effort = Effort {
            records: 0,
            pressure: Pressure::InOrder,
            spared: Spared::default(),
        };
        let needed = memory.excess(incoming);
        loop {
            let excess = memory.excess(incoming);
            if excess == 0 || (excess <= OVERDRAFT && effort.records >= FAIR_EFFORT) {
                return;
            }
            let shards = &self.shared.reclaimable;
            if let Some(records) = self.reclaim(shards, Urgency::Eviction, &mut dice, now) {
                effort.records += records;
            } else if let Some(spared) = self.evict(incoming, effort.pressure, &mut dice, now) {
                effort.add(spared, needed, memory.limit());
            } else {
                return;
            }
        }
    }

    /// A shard learns of the time and of flushes only when it is locked. This finds those that
    /// would then have something to sweep up, at most once a second and once for each flush.
    fn notice_lapsed_records(&self, now: Time) {
        let flushes = self.flushes.load(Acquire);
        let [noticed_at, noticed_flushes] = &self.noticed;
        if noticed_at.load(Relaxed) == now && noticed_flushes.load(Relaxed) == flushes {
            return;
        }
        for (number, shard) in self.shards.iter().enumerate() {
            if shard.has_lapsed_records(now, flushes) {
                self.shared.reclaimable.insert(number);
            }
        }
        noticed_at.store(now, Relaxed);
        noticed_flushes.store(flushes, Relaxed);
    }

    /// Does one step in one of `shards`, and returns how many records it went through.
    pub(super) fn reclaim(
        &self,
        shards: &ShardSet,
        urgency: Urgency,
        dice: &mut Dice,
        now: Time,
    ) -> Option<usize> {
        std::iter::from_fn(|| shards.take(dice.roll()))
            .find_map(|number| self.lock_shard(&self.shards[number], now).reclaim(urgency))
    }

    /// Does one step of eviction, or returns `None` if nothing can be evicted.
    fn evict(
        &self,
        incoming: usize,
        pressure: Pressure,
        dice: &mut Dice,
        now: Time,
    ) -> Option<Spared> {
        if self.shared.tier.get().is_some_and(|tier| tier.is_busy()) {
            self.is_behind.store(true, Relaxed);
            return None;
        }
        if !self.shared.options.evict {
            return self.move_oldest(Pressure::IgnoringUses, dice, now);
        }
        if let Some((shard, plan)) = self.plan_eviction(incoming, pressure, dice) {
            return Some(self.lock_shard(shard, now).evict(&plan));
        }
        // All that is left is in segments that are still being filled.
        let shards = self.shards.iter();
        let sealed = shards.filter(|shard| self.lock_shard(shard, now).seal_all());
        (sealed.count() > 0).then(Spared::default)
    }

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
        let mut busy = tidied.is_some();
        let (memory, wanted) = (&self.shared.memory, self.memory_limit());
        if !self.trim_grace() && memory.asked_limit() != wanted {
            let step = memory
                .limit()
                .min(memory.used())
                .saturating_sub(SHRINK_STEP);
            memory.set_limit(wanted.max(step));
            self.shared.holdings.forget_deletions();
            busy = true;
        }
        self.make_room(0, now);
        if !busy {
            memory.ask_system_again();
            if self.released_flushes.swap(flushes, Relaxed) != flushes {
                memory.release_free_blocks();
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

    /// How much of the budget is in use.
    pub fn used_bytes(&self) -> usize {
        self.shared.memory.used()
    }

    /// The budget that the store keeps to because the system has refused it more, if it has.
    pub fn imposed_memory_limit(&self) -> Option<usize> {
        self.shared.memory.imposed_limit()
    }

    /// For tests: behaves as on a system whose pages have `len` bytes, a power of two.
    pub fn assume_page_size(&self, len: usize) {
        self.shared.memory.assume_page_size(len);
    }

    /// The memory budget in bytes.
    pub fn memory_limit(&self) -> usize {
        self.wanted_limit.load(Relaxed)
    }

    /// The highest budget that this store can be given, which its number of shards decides.
    pub fn highest_memory_limit(&self) -> usize {
        self.shards.len().saturating_mul(super::MOST_PER_SHARD)
    }

    /// Changes the memory budget, up to [`Store::highest_memory_limit`]. A higher one applies at
    /// once, and [`Store::tidy`] works down to a lower one.
    pub fn set_memory_limit(&self, limit: usize) {
        let limit = limit.min(self.highest_memory_limit());
        self.wanted_limit.store(limit, Relaxed);
        self.end_grace();
        if limit > self.shared.memory.asked_limit() {
            self.shared.memory.set_limit(limit);
        }
    }
}
