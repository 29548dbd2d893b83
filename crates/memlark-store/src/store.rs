//! The store itself: its options, its shards, and what concerns all of them at once.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::balance::Balance;
use crate::key::{KeyHash, KeyHasher};
use crate::log::Stamp;
use crate::memory::Memory;
use crate::shard::{CAS_BATCH, LockedShard, ShardLock};
use crate::{Item, Journal, Key, MAX_KEY_LEN, Stats, Time};

/// Locations reach 4 GiB in a shard. The last quarter is left for waste.
pub(crate) const MOST_PER_SHARD: usize = 3 << 30;

/// A shard has two part-filled segments, which is on average under 1% of this.
const LEAST_PER_SHARD: usize = 8 << 20;

/// Enough that a lock's cache line is seldom taken by another core between its prefetch and its use.
const SHARDS_PER_THREAD: usize = 64;

/// One thread only has to stay clear of background work, and is faster with fewer.
const SHARDS_FOR_ONE_THREAD: usize = 16;

/// How to set up a [`Store`].
#[derive(Clone)]
pub struct Options {
    /// The budget in bytes for items, index and eviction history together.
    pub memory_limit: usize,
    /// The longest value.
    pub max_value_len: usize,
    /// How many threads will use the store.
    pub threads: usize,
    /// Whether a full store evicts, or refuses writes.
    pub evict: bool,
    /// Whether items get CAS values. Without, each has 0, which no comparison matches.
    pub cas: bool,
    /// Makes hashing repeatable, for tests. Otherwise its key is random.
    pub hash_seed: Option<u64>,
    /// Hears of what the store does by itself.
    pub observer: Option<Arc<dyn Observer>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            memory_limit: 64 << 20,
            max_value_len: 1 << 20,
            threads: 1,
            evict: true,
            cas: true,
            hash_seed: None,
            observer: None,
        }
    }
}

/// Hears of evictions. It is called with a shard locked, so it must be quick and must not use the
/// store.
pub trait Observer: Send + Sync {
    /// Whether [`Observer::evicted`] is to be called for the next batch.
    fn wants_evictions(&self) -> bool;
    /// A live item is being removed to make room.
    fn evicted(&self, item: &Item<'_>, now: Time);
}

/// What the shards share.
pub(crate) struct Common {
    pub(crate) options: Options,
    pub(crate) hasher: KeyHasher,
    pub(crate) memory: Arc<Memory>,
    pub(crate) journal: OnceLock<Arc<dyn Journal>>,
    counters: Counters,
}

/// On a cache line of their own, since everything around them is only read.
#[derive(Default)]
#[repr(align(128))]
struct Counters {
    reserved_cas: AtomicU64,
    stamps: AtomicU64,
}

impl Common {
    /// Reserves the `count` CAS values after the one returned.
    pub(crate) fn reserve_cas(&self, count: u64) -> u64 {
        self.counters.reserved_cas.fetch_add(count, Relaxed)
    }

    pub(crate) fn next_stamp(&self) -> Stamp {
        Stamp(self.counters.stamps.fetch_add(1, Relaxed))
    }
}

/// A cache of items that many threads can use at once.
///
/// ```
/// use memlark_store::{Get, Options, Set, Store};
///
/// let store = Store::new(Options::default());
/// let (key, now) = (store.key(b"greeting"), 1_800_000_000);
/// store.set(key, now, &Set::of(b"hello")).unwrap();
/// let value = store.get(key, now, &Get::default(), |hit| hit.item.value.to_vec());
/// assert_eq!(value.unwrap(), b"hello");
/// ```
pub struct Store {
    pub(crate) common: Arc<Common>,
    pub(crate) shards: Box<[ShardLock]>,
    pub(crate) wanted_limit: AtomicUsize,
    /// Flushes so far.
    pub(crate) flushes: AtomicU64,
    /// When a delayed flush is due, or `Time::MAX`. Changed under `flushing`.
    pub(crate) flush_at: AtomicU64,
    pub(crate) flushing: Mutex<()>,
    pub(crate) balance: Box<Mutex<Balance>>,
    pub(crate) next_to_tidy: AtomicUsize,
}

impl Store {
    /// The highest memory limit that a store can start with.
    pub const MAX_MEMORY_LIMIT: u64 = (MOST_PER_SHARD as u64) << KeyHash::SHARD_BITS;

    /// An empty store. It takes memory only as items arrive.
    pub fn new(options: Options) -> Self {
        let shards = shard_count(&options);
        let limit = options
            .memory_limit
            .min(shards.saturating_mul(MOST_PER_SHARD));
        let common = Arc::new(Common {
            hasher: KeyHasher::new(options.hash_seed),
            memory: Arc::new(Memory::new(limit)),
            journal: OnceLock::new(),
            counters: Counters::default(),
            options,
        });
        Self {
            shards: (0..shards).map(|_| ShardLock::new(&common)).collect(),
            common,
            wanted_limit: AtomicUsize::new(limit),
            flushes: AtomicU64::new(0),
            flush_at: AtomicU64::new(Time::MAX),
            flushing: Mutex::new(()),
            balance: Box::new(Mutex::new(Balance::new())),
            next_to_tidy: AtomicUsize::new(0),
        }
    }

    /// Hashes a key for use with this store.
    ///
    /// # Panics
    /// If the key is longer than [`MAX_KEY_LEN`].
    #[inline(always)]
    pub fn key<'a>(&self, bytes: &'a [u8]) -> Key<'a> {
        assert!(bytes.len() <= MAX_KEY_LEN, "the key is too long");
        let hash = self.common.hasher.hash(bytes);
        Key { bytes, hash }
    }

    /// Brings the locks, then the buckets and then the records of a batch of keys into the
    /// processor's cache, so that their misses overlap. Spreading that among the work on the keys
    /// is slower in a server: walks of the page table overlap only if they are close together.
    #[inline]
    pub fn prefetch(&self, keys: &[Key<'_>]) {
        if keys.len() < 2 {
            return;
        }
        let shards = || keys.iter().map(|key| (self.shard_of(key.hash), key.hash));
        if self.common.options.threads > 1 {
            shards().for_each(|(shard, _)| shard.prefetch());
        }
        for (shard, hash) in shards() {
            shard.if_free(|shard| shard.prefetch_bucket(hash));
        }
        for (shard, hash) in shards() {
            shard.if_free(|shard| shard.prefetch_item(hash));
        }
    }

    #[inline]
    fn shard_of(&self, hash: KeyHash) -> &ShardLock {
        &self.shards[hash.shard() & (self.shards.len() - 1)]
    }

    #[inline(always)]
    pub(crate) fn lock(&self, key: Key<'_>, now: Time) -> LockedShard<'_> {
        self.lock_shard(self.shard_of(key.hash), now)
    }

    #[inline(always)]
    pub(crate) fn lock_shard<'a>(&self, shard: &'a ShardLock, now: Time) -> LockedShard<'a> {
        if self.flush_at.load(Acquire) <= now {
            self.start_due_flush(now);
        }
        shard.lock(now, || self.flushes.load(Acquire))
    }

    /// A CAS value that is at least as high as any that the store has made up.
    pub fn highest_cas(&self) -> u64 {
        self.common.counters.reserved_cas.load(Relaxed)
    }

    /// Makes all new CAS values higher than `cas`. Nothing else may use the store meanwhile.
    pub fn skip_cas(&self, cas: u64) {
        let cas = cas.max(self.highest_cas()).next_multiple_of(CAS_BATCH);
        self.common.counters.reserved_cas.store(cas, Relaxed);
        for shard in &self.shards {
            self.lock_shard(shard, 0).skip_cas(cas);
        }
    }

    /// The figures of all shards, added up.
    pub fn stats(&self, now: Time) -> Stats {
        let mut stats = Stats::default();
        for shard in &self.shards {
            let shard = self.lock_shard(shard, now);
            stats.add(&shard.stats);
            stats.index_bytes += shard.index_bytes() as u64;
        }
        stats.used_bytes = self.common.memory.used() as u64;
        stats
    }

    /// Zeroes the counts of events.
    pub fn reset_stats(&self, now: Time) {
        for shard in &self.shards {
            self.lock_shard(shard, now).stats.reset();
        }
    }
}

/// A power of two: what the threads need, if the memory allows, and enough for it to triple.
fn shard_count(options: &Options) -> usize {
    let for_threads = match options.threads {
        ..=1 => SHARDS_FOR_ONE_THREAD,
        threads => (threads * SHARDS_PER_THREAD).next_power_of_two(),
    };
    let at_most = 1 << (options.memory_limit / LEAST_PER_SHARD).max(1).ilog2();
    let at_least = options
        .memory_limit
        .div_ceil(MOST_PER_SHARD / 3)
        .next_power_of_two();
    for_threads
        .min(at_most)
        .max(at_least)
        .min(1 << KeyHash::SHARD_BITS)
}
