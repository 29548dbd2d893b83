//! Keeping the whole store within its budget.
//!
//! Room is made with no shard locked: first in a shard that has waste, and otherwise in one that
//! has old items. So memory goes where it is needed. Neither is found by looking at every shard.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::sample::Rng;
use crate::eviction::{ItemBytes, Pressure};
use crate::log::Urgency;
use crate::memory::{EASY_OVERDRAFT, OVERDRAFT, SEGMENT_LEN};
use crate::shard::{LockedShard, ShardSet, Spared};
use crate::{Key, Store, Time};

/// A long run of items in use takes time to move out of the way. Within the easy overdraft, a write
/// goes through this many records and leaves the rest to the next.
const FAIR_EFFORT: usize = 4 << 10;

/// Beyond that, the pressure rises once a write has spared this many items, which takes a few
/// milliseconds, plus one item for every `BYTES_PER_ITEM_SPARED` bytes that it needs.
const PATIENCE: usize = 64 << 10;
const BYTES_PER_ITEM_SPARED: usize = 4;

/// A step that spares anything counts as at least this many records, and as a segment's bytes.
const EFFORT_PER_STEP: usize = 16;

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
        let room_left = match self.shared.options.evict {
            _ if self.shared.memory.is_exhausted() => Some(0),
            true => None,
            false => self.room_left(incoming, now),
        };
        let result = {
            let mut shard = self.lock(key, now);
            shard.begin_change(room_left);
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
            false => len + len / 64 + AMPLE + ItemBytes::reserve(&self.shared.memory),
        }
    }

    /// How many more bytes a store that does not evict may take, or `None` if there is ample room.
    fn room_left(&self, incoming: usize, now: Time) -> Option<usize> {
        let (memory, item_bytes) = (&self.shared.memory, &self.shared.item_bytes);
        let len = incoming + incoming / 64;
        let ample = self.room_before_write(incoming);
        self.make_room(ample, now);
        if memory.excess(ample) == 0 || self.can_count_on_tier(incoming, now) {
            return None;
        }
        let mut rng = self.rng();
        let shards = &self.shared.reclaimable_at_any_cost;
        while !item_bytes.has_room(len + crate::MAX_KEY_LEN, memory)
            && (self.reclaim(shards, Urgency::Refusal, &mut rng, now)).is_some()
        {}
        Some(item_bytes.room_left(memory))
    }

    /// Whether a store that does not evict may take `len` bytes, because other values can move.
    ///
    /// The write has passed [`Store::must_wait_for_tier`], but others may have taken its room
    /// since, or have kept the tier busy. A write with no value does not wait, so it has a bound.
    fn can_count_on_tier(&self, len: usize, now: Time) -> bool {
        self.shared.tier.get().is_some()
            && (len > 0 || self.shared.memory.excess(0) <= OVERDRAFT)
            && self.make_room_by_moving(self.room_before_write(len), now)
    }

    /// Moves values until `room` more bytes fit. Returns whether they do, or else may once the tier
    /// has caught up.
    pub(super) fn make_room_by_moving(&self, room: usize, now: Time) -> bool {
        let is_short = || self.shared.memory.excess(room) > 0;
        while is_short() {
            let mut rng = self.rng();
            if self.shared.tier.get().is_some_and(|tier| tier.is_busy()) {
                return self.shard_to_move_from(&mut rng).is_some() || !is_short();
            }
            if (self.move_oldest(Pressure::IgnoringUses, &mut rng, now)).is_none() {
                return !is_short();
            }
        }
        true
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
        let (memory, mut rng) = (&self.shared.memory, self.rng());
        let mut effort = Effort {
            records: 0,
            pressure: Pressure::InOrder,
            spared: Spared::default(),
        };
        let needed = memory.excess(incoming);
        loop {
            let excess = memory.excess(incoming);
            if excess == 0 || (excess <= EASY_OVERDRAFT && effort.records >= FAIR_EFFORT) {
                return;
            }
            let shards = &self.shared.reclaimable;
            if let Some(records) = self.reclaim(shards, Urgency::Eviction, &mut rng, now) {
                effort.records += records;
            } else if let Some(spared) = self.evict(incoming, effort.pressure, &mut rng, now) {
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
        rng: &mut Rng,
        now: Time,
    ) -> Option<usize> {
        std::iter::from_fn(|| shards.take(rng.next_u64()))
            .find_map(|number| self.lock_shard(&self.shards[number], now).reclaim(urgency))
    }

    /// Does one step of eviction, or returns `None` if nothing can be evicted.
    fn evict(
        &self,
        incoming: usize,
        pressure: Pressure,
        rng: &mut Rng,
        now: Time,
    ) -> Option<Spared> {
        if self.shared.tier.get().is_some_and(|tier| tier.is_busy()) {
            self.is_behind.store(true, Relaxed);
            return None;
        }
        if !self.shared.options.evict {
            return self.move_oldest(Pressure::IgnoringUses, rng, now);
        }
        if let Some((shard, plan)) = self.plan_eviction(incoming, pressure, rng) {
            return Some(self.lock_shard(shard, now).evict(&plan));
        }
        // All that is left is in segments that are still being filled.
        let shards = self.shards.iter();
        let sealed = shards.filter(|shard| self.lock_shard(shard, now).seal_all());
        (sealed.count() > 0).then(Spared::default)
    }
}
