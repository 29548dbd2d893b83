//! Filling a store with saved items, from many threads. Items that fitted before are not evicted.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::log::Urgency;
use crate::memory::PAGE_LEN;
use crate::shard::NewValue;
use crate::{Attributes, Key, Place, Store, Time};

/// How many items ahead a bucket is prefetched.
const AHEAD: usize = 8;

/// More than an item takes in an index of the right size.
const MOST_INDEX_BYTES: usize = 8;

/// A store that is being filled. Nothing else may use it until [`Restoration::finish`].
pub struct Restoration<'a> {
    store: &'a Store,
    now: Time,
    grace: usize,
    /// Once this much memory is in use, the waste that replaced items have left is compacted.
    compact_at: usize,
    too_long: AtomicU64,
    refused: AtomicU64,
    not_on_flash: AtomicU64,
    /// Threads start at different shards.
    next_shard: AtomicUsize,
}

/// The items that a [`Restoration`] could not keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LeftOut {
    /// Their values are longer than the store takes.
    pub too_long: u64,
    /// The memory does not hold them.
    pub no_room: u64,
    /// Their values were on flash, and the flash files no longer have them.
    pub not_on_flash: u64,
}

impl Store {
    /// Zeroes the counts of events, and begins to fill the store at the time `now`.
    ///
    /// If `should_fit`, the items are expected to be within the memory limit, and may exceed it a
    /// little rather than be left out.
    pub fn begin_restoration(&self, now: Time, should_fit: bool) -> Restoration<'_> {
        let limit = self.memory_limit();
        let grace = usize::from(should_fit) * self.greatest_grace();
        self.reset_stats(now);
        if should_fit && self.shared.options.evict {
            // The limit rises only as needed, so that no huge page is taken beyond it.
            self.begin_grace();
        } else {
            self.has_grace.store(false, Relaxed);
            self.shared.memory.set_limit(limit + grace);
        }
        Restoration {
            store: self,
            now,
            grace,
            compact_at: limit + grace / 4,
            too_long: AtomicU64::new(0),
            refused: AtomicU64::new(0),
            not_on_flash: AtomicU64::new(0),
            next_shard: AtomicUsize::new(0),
        }
    }
}

impl Restoration<'_> {
    /// Sizes the index for `count` items in all. That saves rebuilding it as it grows, and leaves
    /// it no larger than they need.
    pub fn expect_items(&self, count: usize) {
        let (shards, memory) = (&self.store.shards, &self.store.shared.memory);
        // Where the system grants little memory, the items need it more.
        let is_affordable = |_: &_| memory.can_supply(count * MOST_INDEX_BYTES / shards.len());
        for shard in shards.iter().take_while(is_affordable) {
            let mut shard = self.store.lock_shard(shard, self.now);
            shard.reserve_index(count / shards.len());
        }
    }

    /// Stores items, each given by its key, attributes and value, as [`Store::restore`] does. No
    /// key may be among them twice. Each shard is locked once for all short values.
    pub fn put_all<'a>(&self, items: impl Iterator<Item = (&'a [u8], Attributes, &'a [u8])>) {
        let (store, memory) = (self.store, &self.store.shared.memory);
        let mut by_shard = vec![Vec::new(); store.shards.len()];
        for (key, attributes, value) in items {
            let key = store.key(key);
            if value.len() >= PAGE_LEN || value.len() > store.shared.options.max_value_len {
                self.put(key, attributes, value);
            } else {
                by_shard[store.shard_number(key.hash)].push((key, attributes, value));
            }
        }
        let first = self.next_shard.fetch_add(by_shard.len() / 2 + 1, Relaxed);
        for number in (0..by_shard.len()).map(|n| n.wrapping_add(first) % by_shard.len()) {
            let items = &by_shard[number];
            let is_full = !store.shared.options.evict && !store.make_room_by_moving(0, self.now);
            if memory.is_exhausted() || is_full {
                self.refused.fetch_add(items.len() as u64, Relaxed);
            } else if !items.is_empty() {
                self.put_short(items);
                store.make_room(0, self.now);
            }
        }
    }

    /// The items are all of one shard.
    fn put_short(&self, items: &[(Key<'_>, Attributes, &[u8])]) {
        let mut shard = self.store.lock(items[0].0, self.now);
        shard.begin_change(None);
        for (key, ..) in items.iter().take(AHEAD) {
            shard.prefetch_bucket(key.hash);
        }
        for (at, &(key, attributes, tail)) in items.iter().enumerate() {
            if let Some((later, ..)) = items.get(at + AHEAD) {
                shard.prefetch_bucket(later.hash);
            }
            let stored = shard.restore(key, attributes, NewValue { pages: None, tail });
            debug_assert!(stored.is_ok(), "the change may take any amount");
        }
    }

    fn put(&self, key: Key<'_>, attributes: Attributes, value: &[u8]) {
        let count = if value.len() > self.store.shared.options.max_value_len {
            &self.too_long
        } else if (self.store.restore(key, self.now, value, attributes)).is_err() {
            &self.refused
        } else {
            return;
        };
        count.fetch_add(1, Relaxed);
        self.store.forget(key, self.now);
    }

    /// Stores an item whose value is on flash, unless the tier rejects `place`.
    pub fn put_moved(&self, key: &[u8], attributes: Attributes, place: Place) {
        let store = self.store;
        let count = if place.value_len() > store.shared.options.max_value_len {
            &self.too_long
        } else if store.shared.memory.is_exhausted() {
            &self.refused
        } else if let Some(tier) = store.shared.tier.get()
            && let Some(place) = tier.claim(key.len(), place)
        {
            let key = store.key(key);
            store
                .lock(key, self.now)
                .restore_moved(key, attributes, place);
            return store.make_room(0, self.now);
        } else {
            &self.not_on_flash
        };
        count.fetch_add(1, Relaxed);
    }

    /// Replaces a key's item. If the new item cannot be stored, the old one is removed too.
    pub fn replace(&mut self, key: Key<'_>, attributes: Attributes, value: &[u8]) {
        self.put(key, attributes, value);
        self.compact_if_due();
    }

    /// Gives a key's item, if it has one, other attributes.
    pub fn amend(&mut self, key: Key<'_>, attributes: Attributes) {
        (self.store).restore_attributes(key, self.now, |old| *old = attributes);
        self.compact_if_due();
    }

    fn compact_if_due(&mut self) {
        if self.grace > 0 && self.store.used_bytes() > self.compact_at {
            self.compact();
            let reached = self.store.used_bytes().max(self.store.memory_limit());
            self.compact_at = reached + self.grace / 4;
        }
    }

    /// Wins back waste at any price, until the store is within its limit or has no more.
    fn compact(&self) {
        let store = self.store;
        let is_over = || store.used_bytes() > store.memory_limit();
        let step = |shard| store.lock_shard(shard, self.now).reclaim(Urgency::Refusal);
        while store
            .shards
            .iter()
            .take_while(|_| is_over())
            .filter_map(step)
            .count()
            > 0
        {}
    }

    /// Makes the store ready for clients. It evicts nothing until one of them writes.
    pub fn finish(self) -> LeftOut {
        let store = self.store;
        self.compact();
        if store.shared.options.evict {
            store.begin_grace();
        } else {
            store.shared.memory.set_limit(store.memory_limit());
            store.shared.item_bytes.forget_deletions();
        }
        let evicted = store.stats(self.now).total().evicted;
        LeftOut {
            too_long: self.too_long.into_inner(),
            not_on_flash: self.not_on_flash.into_inner(),
            no_room: self.refused.into_inner() + evicted,
        }
    }
}
