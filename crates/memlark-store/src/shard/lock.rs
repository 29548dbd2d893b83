//! A shard's lock, and what others can learn of the shard without taking it.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::{Mutex, MutexGuard};

use super::Shard;
use crate::Time;
use crate::log::{PerQueue, Queue, Stamp};
use crate::prefetch::prefetch_to_write;
use crate::store::Common;

/// Aligned to a pair of cache lines, which processors fetch together.
#[repr(align(128))]
pub(crate) struct ShardLock {
    shard: Mutex<Shard>,
    summary: Summary,
}

/// Enough to pick the shard to make room in. It is updated whenever the lock is released.
#[derive(Default)]
#[repr(align(64))]
struct Summary {
    flushes: AtomicU64,
    reclaimable_at: AtomicU64,
    oldest: PerQueue<AtomicU64>,
    queue_bytes: PerQueue<AtomicUsize>,
    /// Kept up only in a store that does not evict.
    spare_bytes: AtomicUsize,
}

impl ShardLock {
    pub(crate) fn new(common: &Arc<Common>) -> Self {
        let (shard, summary) = (Shard::new(common), Summary::default());
        summary.update(&shard);
        let shard = Mutex::new(shard);
        Self { shard, summary }
    }

    /// `flushes` is read under the lock, so that no shard sees that count go back.
    #[inline(always)]
    pub(crate) fn lock(&self, now: Time, flushes: impl FnOnce() -> u64) -> LockedShard<'_> {
        let mut shard = self.shard.lock();
        shard.advance(now, flushes());
        let summary = &self.summary;
        LockedShard { shard, summary }
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        prefetch_to_write(&self.shard);
    }

    /// Runs `hint` unless that would mean waiting.
    #[inline(always)]
    pub(crate) fn if_free(&self, hint: impl FnOnce(&Shard)) {
        if let Some(shard) = self.shard.try_lock() {
            hint(&shard);
        }
    }

    pub(crate) fn flushes(&self) -> u64 {
        self.summary.flushes.load(Relaxed)
    }

    pub(crate) fn can_reclaim(&self, now: Time) -> bool {
        self.summary.reclaimable_at.load(Relaxed) <= now
    }

    pub(crate) fn oldest(&self, queue: Queue) -> Option<Stamp> {
        Some(self.summary.oldest[queue].load(Relaxed))
            .filter(|&it| it != u64::MAX)
            .map(Stamp)
    }

    pub(crate) fn queue_bytes(&self, queue: Queue) -> usize {
        self.summary.queue_bytes[queue].load(Relaxed)
    }

    pub(crate) fn spare_bytes(&self) -> usize {
        self.summary.spare_bytes.load(Relaxed)
    }
}

impl Summary {
    fn update(&self, shard: &Shard) {
        self.flushes.store(shard.flushes, Relaxed);
        self.reclaimable_at
            .store(shard.log.reclaimable_at(), Relaxed);
        for queue in Queue::BOTH {
            let oldest = shard.log.oldest(queue).map_or(u64::MAX, |stamp| stamp.0);
            self.oldest[queue].store(oldest, Relaxed);
            self.queue_bytes[queue].store(shard.log.queue_bytes(queue), Relaxed);
        }
    }
}

pub(crate) struct LockedShard<'a> {
    shard: MutexGuard<'a, Shard>,
    summary: &'a Summary,
}

impl LockedShard<'_> {
    #[cold]
    fn publish(&mut self) {
        // The memory limit keeps live records well short of this, so the rest is waste.
        while self.shard.log.is_crowded() && self.shard.reclaim(true).is_some() {
            self.shard.log.free_emptied();
        }
        self.summary.update(&self.shard);
    }
}

impl Deref for LockedShard<'_> {
    type Target = Shard;

    #[inline]
    fn deref(&self) -> &Shard {
        &self.shard
    }
}

impl DerefMut for LockedShard<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Shard {
        &mut self.shard
    }
}

impl Drop for LockedShard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.shard.log.settle() {
            self.publish();
        }
        if !self.shard.common.options.evict {
            self.summary
                .spare_bytes
                .store(self.shard.log.spare_bytes(), Relaxed);
        }
    }
}
