//! Using a store whose values may be on flash.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::eviction::{Access, Pressure};
use crate::log::Urgency;
use crate::memory::{OVERDRAFT, SEGMENT_LEN};
use crate::shard::{Entry, Shard};
use crate::{Item, Key, Place, Scan, Store, Tier, Time, Uses};

/// A read takes this many steps to make room for its value, and one more for each segment that the
/// value would fill.
const STEPS_TO_RETURN: usize = 4;

/// Items for each hold of a shard's lock.
const ITEMS_PER_SLICE: usize = 128;

fn find_at(shard: &mut Shard, key: Key<'_>, address: u64) -> Option<Entry> {
    let entry = shard.find(key, Access::Unnoticed)?;
    (shard.item(&entry).value.place?.address == address).then_some(entry)
}

impl Store {
    /// Moves values to `tier` before it evicts items or refuses writes. To be called once, while
    /// the store is empty.
    pub fn attach_tier(&self, tier: Arc<dyn Tier>) {
        let _ = self.shared.tier.set(tier);
        self.note_tier_caught_up();
    }

    /// Clears `is_behind`, except in a store that does not evict. That one goes over its limit
    /// while the tier is busy, so every write has to check first.
    fn note_tier_caught_up(&self) {
        self.is_behind.store(!self.shared.options.evict, Relaxed);
    }

    /// Whether a write of `len` bytes should wait for the tier to catch up.
    #[inline]
    pub fn must_wait_for_tier(&self, len: usize, now: Time) -> bool {
        self.is_behind.load(Relaxed) && self.is_still_behind(len, now)
    }

    #[cold]
    fn is_still_behind(&self, len: usize, now: Time) -> bool {
        let room = self.room_before_write(len);
        self.make_room(room, now);
        let excess = self.shared.memory.excess(room);
        let Some(tier) = self.shared.tier.get().filter(|it| it.is_busy()) else {
            self.note_tier_caught_up();
            return false;
        };
        let may_overdraw =
            self.shared.options.evict && !tier.takes(0, len) && excess + len <= OVERDRAFT;
        excess > 0 && !may_overdraw
    }

    /// Whether the tier would take a value with these lengths, if it had room.
    #[inline]
    pub fn is_movable(&self, key_len: usize, value_len: usize) -> bool {
        (self.shared.tier.get()).is_some_and(|tier| tier.takes(key_len, value_len))
    }

    /// Where a key's value is, if that is on flash.
    pub fn locate(&self, key: Key<'_>, now: Time) -> Option<Place> {
        self.inspect(key, now, |item| item.value.place)?
    }

    /// Puts `value` back in memory, if the key's item still has it at `address`. The next write
    /// makes room for what that adds.
    pub fn bring_back(&self, key: Key<'_>, now: Time, address: u64, value: &[u8]) -> bool {
        if !self.shared.memory.can_supply(value.len()) || self.shared.memory.is_exhausted() {
            return false;
        }
        let room = self.room_before_write(value.len());
        self.make_room(room, now);
        if !self.shared.options.evict && !self.make_room_by_moving(room, now) {
            return false;
        }
        let value = self.new_value(key, value, now);
        let mut shard = self.lock(key, now);
        let entry = find_at(&mut shard, key, address);
        entry.map(|entry| shard.move_in(&entry, value)).is_some()
    }

    /// Like [`Store::bring_back`], for a value that nothing needs in memory. It comes back only if
    /// it can leave again, and if its room can be made without evicting.
    pub fn recache(&self, key: Key<'_>, now: Time, address: u64, value: &[u8]) -> bool {
        let (len, shards, mut rng) = (value.len(), &self.shared.reclaimable, self.rng());
        let can_leave =
            |tier: &Arc<dyn Tier>| tier.takes(key.bytes.len(), len) && tier.is_working();
        if !self.shared.tier.get().is_some_and(can_leave) {
            return false;
        }
        let room = self
            .room_before_write(len)
            .max(len + len / 64 + SEGMENT_LEN);
        for _ in 0..=STEPS_TO_RETURN + len / SEGMENT_LEN {
            if self.shared.memory.excess(room) == 0 {
                return self.bring_back(key, now, address, value);
            }
            if (self.reclaim(shards, Urgency::Eviction, &mut rng, now)).is_none()
                && (self.move_oldest(Pressure::InOrder, &mut rng, now)).is_none()
            {
                break;
            }
        }
        false
    }

    /// If a key's value is at `address`, calls `copy`, which returns the value's new address and
    /// the item's remaining uses. If `copy` returns `None`, the item is removed.
    pub fn move_or_remove(
        &self,
        key: Key<'_>,
        now: Time,
        address: u64,
        copy: impl FnOnce(&Item<'_>) -> Option<(u64, Uses)>,
    ) {
        let mut shard = self.lock(key, now);
        if let Some(entry) = find_at(&mut shard, key, address) {
            match copy(&shard.item(&entry)) {
                Some((address, uses)) => shard.follow(key, &entry, address, uses),
                None => shard.delete(&entry),
            }
        }
    }

    /// Like [`Store::scan`], but removes the items at the places that `is_lost` picks, and returns
    /// how many.
    pub fn remove_places(
        &self,
        scan: &mut Scan,
        now: Time,
        is_lost: impl Fn(Place) -> bool,
    ) -> Option<u64> {
        let mut count = 0;
        let has_more = self.scan_hashes(scan, now, ITEMS_PER_SLICE, |shard, hash| {
            let mut lost = Vec::new();
            shard.visit(hash, |item| {
                if item.value.place.is_some_and(&is_lost) {
                    lost.push(item.key.to_vec());
                }
            });
            for key in lost {
                if let Some(entry) = shard.find_by_hash(hash, |it| it == key) {
                    shard.delete(&entry);
                    count += 1;
                }
            }
            0
        });
        has_more.then_some(count)
    }

    /// Moves a few values that have not been used for `age` seconds, and says whether there may be
    /// more. Call it every second, and again while it returns true.
    pub fn move_idle(&self, age: u64, now: Time) -> bool {
        let Some(tier) = self.shared.tier.get() else {
            return false;
        };
        let go_on = |shard| {
            tier.is_busy()
                || self
                    .lock_shard(shard, now)
                    .move_idle(now.saturating_sub(age))
        };
        let has_more = self.shards.iter().filter(|&shard| go_on(shard)).count() > 0;
        self.make_room(0, now);
        has_more
    }
}
