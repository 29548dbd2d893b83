//! What the shards of one store share.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::set::ShardSet;
use crate::eviction::{ItemBytes, Policy};
use crate::key::KeyHasher;
use crate::memory::Memory;
use crate::stats::SweepRounds;
use crate::{Journal, Options, Tier};

pub(crate) struct Shared {
    pub(crate) options: Options,
    pub(crate) hasher: KeyHasher,
    pub(crate) memory: Arc<Memory>,
    pub(crate) journal: OnceLock<Arc<dyn Journal>>,
    pub(crate) tier: OnceLock<Arc<dyn Tier>>,
    pub(crate) policy: Policy,
    /// Kept up only in a store that does not evict.
    pub(crate) item_bytes: ItemBytes,
    /// The shards that may have memory to give back: by the compaction that precedes an eviction,
    /// and by the costlier kind that precedes refusing a write.
    pub(crate) reclaimable: ShardSet,
    pub(crate) reclaimable_at_any_cost: ShardSet,
    pub(crate) cas: CasCounter,
    pub(crate) sweep_rounds: SweepRounds,
}

impl Shared {
    pub(crate) fn new(options: Options, limit: usize, shards: usize) -> Self {
        let memory = Arc::new(Memory::new(limit));
        Self {
            hasher: KeyHasher::new(options.hash_seed),
            journal: OnceLock::new(),
            tier: OnceLock::new(),
            policy: Policy::new(Arc::clone(&memory), shards, options.evict),
            item_bytes: ItemBytes::default(),
            reclaimable: ShardSet::default(),
            reclaimable_at_any_cost: ShardSet::default(),
            cas: CasCounter::default(),
            sweep_rounds: SweepRounds::default(),
            memory,
            options,
        }
    }
}

/// The highest CAS value that a shard has reserved, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct CasCounter(AtomicU64);

impl CasCounter {
    /// A shard draws this many values at a time, so that writes seldom touch the counter.
    pub(super) const BATCH: u64 = 1024;

    /// Reserves the batch after the value returned.
    pub(super) fn reserve(&self) -> u64 {
        self.0.fetch_add(Self::BATCH, Relaxed)
    }

    pub(crate) fn highest(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Moves to the end of a batch, at or after `cas`, and returns that.
    pub(crate) fn skip_to(&self, cas: u64) -> u64 {
        let cas = cas.max(self.highest()).next_multiple_of(Self::BATCH);
        self.0.store(cas, Relaxed);
        cas
    }
}
