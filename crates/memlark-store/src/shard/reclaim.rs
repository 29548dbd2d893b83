//! Winning memory back without evicting: sweeping up lapsed records, and compacting.

use arrayvec::ArrayVec;

use super::{Entry, Shard};
use crate::Time;
use crate::index::Records;
use crate::log::{Queue, Record, SPARSE_WASTE, SegmentId, Walk};

/// Records whose buckets are prefetched together.
const BATCH: usize = 16;

/// How long an expired record may wait for enough others to make a sweep worth while.
const LONGEST_SWEEP_DELAY: Time = 60;

impl Shard {
    /// Does one step of sweeping or compacting, and returns how many records it went through, or
    /// `None` if there is nothing to do. Unless `short_of_memory`, only cheap compaction is done.
    pub(crate) fn reclaim(&mut self, short_of_memory: bool) -> Option<usize> {
        if let Some(segment) = self.log.due_sweep() {
            return Some(self.sweep(segment));
        }
        Queue::BOTH.into_iter().find_map(|queue| {
            let is_worth_it = short_of_memory || self.log.is_mostly_waste(queue);
            let group = is_worth_it.then(|| self.log.sparse_group(queue))??;
            Some(self.compact(queue, &group))
        })
    }

    pub(crate) fn sweep_soon(&mut self) {
        self.log.bring_sweeps_forward();
    }

    /// Removes a segment's lapsed records and plans its next sweep.
    fn sweep(&mut self, segment: SegmentId) -> usize {
        let mut checked = 0;
        let mut expiring = Vec::new();
        let has_lapsed = |shard: &Self, record: &Record| {
            checked += 1;
            let lapsed = shard.lapse(record).is_some();
            if let Some(time) = record.header.attributes.expiry.time().filter(|_| !lapsed) {
                expiring.push((time, shard.log.item(record).size));
            }
            lapsed
        };
        self.drain(&mut self.log.walk(segment), has_lapsed, |shard, entry| {
            shard.stats.count_swept(&shard.log.item(&entry.record));
            shard.remove(entry);
        });
        self.stats.sweep_checked += checked as u64;
        self.log.schedule_sweep(segment, next_sweep(expiring));
        checked
    }

    /// Packs the live records of `group` into fewer segments.
    fn compact(&mut self, queue: Queue, group: &[SegmentId]) -> usize {
        let mut moved = 0;
        let set_aside = self.log.begin_compaction(queue);
        for &segment in group {
            self.drain(
                &mut self.log.walk(segment),
                |_, _| true,
                |shard, entry| {
                    let to = shard.log.compact(&entry.record, queue);
                    shard.moved(entry, &to);
                    moved += 1;
                },
            );
            self.log.free_emptied();
        }
        self.log.end_compaction(queue, set_aside);
        moved
    }

    /// Calls `handle` for each live record of a walk that `wanted` accepts.
    #[inline]
    pub(super) fn drain(
        &mut self,
        walk: &mut Walk,
        mut wanted: impl FnMut(&Self, &Record) -> bool,
        mut handle: impl FnMut(&mut Self, &Entry),
    ) {
        loop {
            let mut batch = ArrayVec::<Entry, BATCH>::new();
            while !batch.is_full()
                && let Some(record) = self.log.next_live(walk)
            {
                if wanted(self, &record) {
                    let hash = self.log.hash_at(record.at);
                    self.index.prefetch(hash);
                    batch.push(Entry { hash, record });
                }
            }
            batch.iter().for_each(|entry| handle(self, entry));
            if !batch.is_full() {
                return;
            }
        }
    }
}

/// When enough of these records, given by expiry and size, will have expired to be worth a sweep.
/// Sweeping at every expiry would read all of a cache with mixed lifetimes every second.
fn next_sweep(mut expiring: Vec<(Time, usize)>) -> Time {
    expiring.sort_unstable();
    let (Some(&(first, _)), Some(&(last, _))) = (expiring.first(), expiring.last()) else {
        return Time::MAX;
    };
    let mut expired_bytes = 0;
    let enough = expiring.iter().find(|&&(_, size)| {
        expired_bytes += size;
        expired_bytes >= SPARSE_WASTE
    });
    let worth_it = enough.map_or(last, |&(time, _)| time);
    worth_it.min(first.saturating_add(LONGEST_SWEEP_DELAY))
}
