//! A shard's lock, and what others can learn of the shard without taking it.

use std::mem;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{Mutex, MutexGuard};

use super::{Shard, Shared};
use crate::Time;
use crate::eviction::ItemBytes;
use crate::log::{PerQueue, Queue, Stamp, Urgency};
use crate::prefetch::{prefetch_all_to_write, prefetch_to_write};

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
    number: usize,
    flushes: AtomicU64,
    sweep_at: AtomicU64,
    oldest: PerQueue<AtomicU64>,
}

/// The shard's part in the store's totals.
#[derive(Default)]
pub(super) struct Published {
    queue_bytes: PerQueue<usize>,
    item_bytes: usize,
}

impl ShardLock {
    pub(crate) fn new(shared: &Arc<Shared>, number: usize) -> Self {
        let summary = Summary {
            number,
            ..Summary::default()
        };
        let mut shard = Shard::new(shared);
        summary.publish(&mut shard);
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

    pub(crate) fn is_locked(&self) -> bool {
        self.shard.is_locked()
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self) {
        prefetch_to_write(&self.shard);
    }

    /// Prefetches all of the shard's own fields.
    pub(crate) fn prefetch_whole(&self) {
        prefetch_all_to_write(self);
    }

    /// Runs `hint` unless that would mean waiting.
    #[inline(always)]
    pub(crate) fn if_free(&self, hint: impl FnOnce(&Shard)) {
        if let Some(shard) = self.shard.try_lock() {
            hint(&shard);
        }
    }

    /// Whether the shard has records that have expired by `now`, or has yet to carry out a flush.
    pub(crate) fn has_lapsed_records(&self, now: Time, flushes: u64) -> bool {
        let summary = &self.summary;
        summary.sweep_at.load(Relaxed) <= now || summary.flushes.load(Relaxed) != flushes
    }

    pub(crate) fn oldest(&self, queue: Queue) -> Option<Stamp> {
        Some(self.summary.oldest[queue].load(Relaxed))
            .filter(|&it| it != u64::MAX)
            .map(Stamp)
    }
}

impl Summary {
    #[cold]
    fn publish(&self, shard: &mut Shard) {
        // The memory limit keeps live records well below the most segments that a shard can
        // address, so a crowded shard has waste to compact.
        while shard.log.is_crowded() && shard.reclaim(Urgency::Refusal).is_some() {
            shard.log.free_emptied();
        }
        let (log, shared) = (&shard.log, &shard.shared);
        let sweep_at = log.next_sweep().map_or(Time::MAX, |(at, _)| at);
        store_if_changed(&self.flushes, shard.flushes);
        store_if_changed(&self.sweep_at, sweep_at);
        for queue in Queue::ALL {
            let oldest = log.oldest(queue).map_or(u64::MAX, |stamp| stamp.0);
            store_if_changed(&self.oldest[queue], oldest);
            let bytes = log.queue_bytes(queue);
            let before = mem::replace(&mut shard.published.queue_bytes[queue], bytes);
            shared.policy.resize_queue(queue, before, bytes);
        }
        if sweep_at <= log.now || log.may_compact(Urgency::Eviction) {
            shared.reclaimable.insert(self.number);
        }
        if !shared.options.evict && log.may_compact(Urgency::Refusal) {
            shared.reclaimable_at_any_cost.insert(self.number);
        }
    }
}

/// Leaves the cache line shared between cores if it can.
fn store_if_changed(figure: &AtomicU64, value: u64) {
    if figure.load(Relaxed) != value {
        figure.store(value, Relaxed);
    }
}

impl Shard {
    fn publish_item_bytes(&mut self) {
        let item_bytes = ItemBytes::of(self.index.len(), self.log.live_bytes());
        let before = mem::replace(&mut self.published.item_bytes, item_bytes);
        if before != item_bytes {
            (self.shared.item_bytes).resize(before, item_bytes, &self.shared.memory);
        }
    }
}

pub(crate) struct LockedShard<'a> {
    shard: MutexGuard<'a, Shard>,
    summary: &'a Summary,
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
        if self.shard.log.take_changed() {
            self.summary.publish(&mut self.shard);
        }
        if !self.shard.shared.options.evict {
            self.shard.publish_item_bytes();
        }
    }
}
