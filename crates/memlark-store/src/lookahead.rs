//! Overlapping the cache misses of a batch of keys with one another, and with the work on them.
//!
//! A lookup is a chain of misses: the shard's lock, which another core may have had last, then the
//! key's buckets, then its record. Each link is prefetched a few keys before the next needs it.

use crate::{Key, Store};

/// The work on this many keys takes about as long as a miss.
const STRIDE: usize = 4;

struct Lookahead<'a, 'k> {
    store: &'a Store,
    /// Those that have not been handed out.
    keys: &'a [Key<'k>],
}

impl Store {
    /// Hands out a batch of keys, to be used as they come. What each needs is then on its way into
    /// the processor's cache, or there already.
    #[inline]
    pub fn prefetched<'a, 'k>(&'a self, keys: &'a [Key<'k>]) -> impl Iterator<Item = Key<'k>> {
        if keys.len() > 1 {
            let first = |strides| keys.iter().take(strides * STRIDE);
            first(3).for_each(|key| self.prefetch_lock(key));
            first(2).for_each(|key| self.prefetch_buckets(key));
            first(1).for_each(|key| self.prefetch_record(key));
        }
        Lookahead { store: self, keys }
    }

    #[inline(always)]
    fn prefetch_lock(&self, key: &Key<'_>) {
        self.shard_of(key.hash).prefetch();
    }

    #[inline(always)]
    fn prefetch_buckets(&self, &Key { hash, .. }: &Key<'_>) {
        self.shard_of(hash)
            .if_free(|shard| shard.prefetch_bucket(hash));
    }

    #[inline(always)]
    fn prefetch_record(&self, &Key { hash, .. }: &Key<'_>) {
        self.shard_of(hash)
            .if_free(|shard| shard.prefetch_item(hash));
    }
}

impl<'k> Iterator for Lookahead<'_, 'k> {
    type Item = Key<'k>;

    #[inline(always)]
    fn next(&mut self) -> Option<Key<'k>> {
        let Self { store, keys } = *self;
        if let Some(key) = keys.get(3 * STRIDE) {
            store.prefetch_lock(key);
        }
        if let Some(key) = keys.get(2 * STRIDE) {
            store.prefetch_buckets(key);
        }
        if let Some(key) = keys.get(STRIDE) {
            store.prefetch_record(key);
        }
        self.keys.split_off_first().copied()
    }
}
