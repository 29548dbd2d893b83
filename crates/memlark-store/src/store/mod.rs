//! The store itself: its options, its shards, and what concerns all of them at once.

mod ages;
mod emptying;
mod flash;
mod flush;
mod limit;
mod restoration;
mod room;
mod sample;
mod scan;
mod tidy;
mod transit;

use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use parking_lot::Mutex;

pub use restoration::{LeftOut, Restoration};
pub use scan::Scan;

use crate::key::KeyHash;
use crate::shard::{LockedShard, ShardLock, Shared};
use crate::{Journal, Key, MAX_KEY_LEN, Options, Stats, Time};

/// A shard can address 4 GiB of segments, of which 1 GiB is left for waste.
const MOST_PER_SHARD: usize = 3 << 30;

/// A shard has up to four part-filled segments, which is on average under 2% of this.
const LEAST_PER_SHARD: usize = 8 << 20;

/// Enough that another core seldom takes a lock's cache line between its prefetch and its use.
const SHARDS_PER_THREAD: usize = 64;

/// A single thread contends only with background work, and is faster with fewer shards.
const SHARDS_FOR_ONE_THREAD: usize = 16;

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
    pub(crate) shared: Arc<Shared>,
    shards: Box<[ShardLock]>,
    users_limit: AtomicUsize,
    /// See the `limit` module.
    has_grace: AtomicBool,
    /// Flushes so far.
    flushes: AtomicU64,
    /// When a delayed flush is due, or `Time::MAX`. Changed under `flushing`.
    flush_at: AtomicU64,
    flushing: Mutex<()>,
    /// The time and the flushes at the last search for lapsed records.
    noticed: [AtomicU64; 2],
    rng_seed: Box<OwnCacheLine<AtomicU64>>,
    next_to_tidy: AtomicUsize,
    /// The flushes whose memory has been given back to the system.
    released_flushes: AtomicU64,
    /// Room could not be made, because the tier was busy.
    is_behind: AtomicBool,
}

/// Keeps a figure that often changes away from those that every request reads.
#[derive(Default)]
#[repr(align(128))]
struct OwnCacheLine<T>(T);

impl Store {
    /// The highest memory limit that a store can start with.
    pub const MAX_MEMORY_LIMIT: u64 = (MOST_PER_SHARD as u64) << KeyHash::SHARD_BITS;

    /// An empty store. It takes memory only as items arrive.
    pub fn new(options: Options) -> Self {
        let shards = shard_count(&options);
        let limit = options
            .memory_limit
            .min(shards.saturating_mul(MOST_PER_SHARD));
        let shared = Arc::new(Shared::new(options, limit, shards));
        Self {
            shards: (0..shards).map(|n| ShardLock::new(&shared, n)).collect(),
            shared,
            users_limit: AtomicUsize::new(limit),
            has_grace: AtomicBool::new(false),
            flushes: AtomicU64::new(0),
            flush_at: AtomicU64::new(Time::MAX),
            flushing: Mutex::new(()),
            noticed: Default::default(),
            rng_seed: Box::default(),
            next_to_tidy: AtomicUsize::new(0),
            released_flushes: AtomicU64::new(0),
            is_behind: AtomicBool::new(false),
        }
    }

    /// Hashes a key for use with this store.
    ///
    /// # Panics
    /// If the key is longer than [`MAX_KEY_LEN`].
    #[inline(always)]
    pub fn key<'a>(&self, bytes: &'a [u8]) -> Key<'a> {
        assert!(bytes.len() <= MAX_KEY_LEN, "the key is too long");
        let hash = self.shared.hasher.hash(bytes);
        Key { bytes, hash }
    }

    /// Prefetches the locks, then the buckets and then the records of a batch of keys, so that
    /// their cache misses overlap. Interleaving this with the work on each key is slower, because
    /// page-table walks overlap only if they are close together.
    #[inline]
    pub fn prefetch(&self, keys: &[Key<'_>]) {
        if keys.len() < 2 {
            return;
        }
        let shards = || keys.iter().map(|key| (self.shard_of(key.hash), key.hash));
        if self.shared.options.threads > 1 {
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
    fn shard_number(&self, hash: KeyHash) -> usize {
        hash.shard() & (self.shards.len() - 1)
    }

    #[inline]
    pub(crate) fn shard_of(&self, hash: KeyHash) -> &ShardLock {
        &self.shards[self.shard_number(hash)]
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

    /// A CAS value that is at least as high as any that the store has generated.
    pub fn highest_cas(&self) -> u64 {
        self.shared.cas.highest()
    }

    /// Makes all new CAS values higher than `cas`. Nothing else may use the store meanwhile.
    pub fn skip_cas(&self, cas: u64) {
        let cas = self.shared.cas.skip_to(cas);
        for shard in &self.shards {
            self.lock_shard(shard, 0).skip_cas(cas);
        }
    }

    /// Tells `journal` of every change from now on. Only the first call has an effect.
    pub fn start_journal(&self, journal: Arc<dyn Journal>) {
        journal.flush(self.flushes.load(Acquire), self.pending_flush());
        let _ = self.shared.journal.set(journal);
    }

    /// The figures of all shards, added up.
    pub fn stats(&self, now: Time) -> Stats {
        let mut stats = Stats::default();
        for shard in &self.shards {
            let shard = self.lock_shard(shard, now);
            stats.add(&shard.stats);
            stats.index_bytes += shard.index_bytes() as u64;
        }
        stats.sweep_rounds = self.shared.sweep_rounds.count();
        stats.used_bytes = self.shared.memory.used() as u64;
        stats
    }

    /// Zeroes the counts of events.
    pub fn reset_stats(&self, now: Time) {
        self.shared.sweep_rounds.reset();
        for shard in &self.shards {
            self.lock_shard(shard, now).stats.reset();
        }
    }
}

/// A power of two: as many shards as the threads need, if each still gets `LEAST_PER_SHARD`. The
/// count is fixed, so it also leaves room to raise the memory limit to 3 times its first value.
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
