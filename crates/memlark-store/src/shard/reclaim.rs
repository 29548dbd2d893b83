//! Winning memory back without evicting: *sweeping* expired and flushed records, and compacting.

use arrayvec::ArrayVec;

use super::{Entry, Shard};
use crate::Time;
use crate::index::Records;
use crate::location::SegmentId;
use crate::log::{Record, Urgency, Walk};
use crate::memory::SEGMENT_LEN;

/// Records whose buckets are prefetched together.
const BATCH: usize = 16;

/// A segment is swept when this much of it has expired.
const WORTH_SWEEPING: usize = SEGMENT_LEN / 16;

/// How long an expired record may wait for enough others to make a sweep worth while.
const LONGEST_SWEEP_DELAY: Time = 60;

impl Shard {
    /// Does one step of sweeping or compacting, and returns how many records it went through, or
    /// `None` if there is nothing to do.
    pub(crate) fn reclaim(&mut self, urgency: Urgency) -> Option<usize> {
        // The caller has taken the shard out of the reclaimable set. This puts it back if work
        // remains.
        self.log.mark_changed();
        match self.log.next_sweep() {
            Some((at, segment)) if at <= self.now() => Some(self.sweep(segment)),
            _ => self.compact(urgency),
        }
    }

    pub(crate) fn sweep_soon(&mut self) {
        self.log.bring_sweeps_forward();
    }

    /// Removes a segment's lapsed records and plans its next sweep.
    fn sweep(&mut self, segment: SegmentId) -> usize {
        self.shared.sweep_rounds.note_sweep(self.now());
        let mut checked = 0;
        let mut expiring = Vec::new();
        let has_lapsed = |shard: &mut Self, (): &mut (), record: &Record| {
            checked += 1;
            let lapsed = shard.lapse(record).is_some();
            if let Some(time) = record.header.attributes.expiry.time().filter(|_| !lapsed) {
                expiring.push((time, shard.log.item(record).size));
            }
            lapsed
        };
        self.drain(
            &mut self.log.walk(segment),
            &mut (),
            has_lapsed,
            |shard, (), entry| {
                shard.stats.count_swept(&shard.log.item(&entry.record));
                shard.remove(entry);
            },
        );
        self.stats.sweep_checked += checked as u64;
        self.log.schedule_sweep(segment, next_sweep(expiring));
        checked
    }

    /// Packs the live records of a run of segments into fewer.
    fn compact(&mut self, urgency: Urgency) -> Option<usize> {
        let (mut compaction, run) = self.log.begin_compaction(urgency)?;
        let mut moved = 0;
        for segment in run {
            let mut walk = self.log.walk(segment);
            self.drain(
                &mut walk,
                &mut (),
                |_, (), _| true,
                |shard, (), entry| {
                    let to = shard.log.compact(&mut compaction, &entry.record);
                    shard.moved(entry, &to);
                    moved += 1;
                },
            );
            self.log.free_emptied();
        }
        self.log.end_compaction(&mut compaction);
        Some(moved)
    }

    /// Calls `handle` for each live record of a walk that `wanted` accepts. Both get `context`.
    #[inline]
    pub(super) fn drain<C>(
        &mut self,
        walk: &mut Walk,
        context: &mut C,
        mut wanted: impl FnMut(&mut Self, &mut C, &Record) -> bool,
        mut handle: impl FnMut(&mut Self, &mut C, &Entry),
    ) {
        loop {
            let mut batch = ArrayVec::<Entry, BATCH>::new();
            while !batch.is_full()
                && let Some(record) = self.log.next_live(walk)
            {
                if wanted(self, context, &record) {
                    let hash = self.log.hash_at(record.at);
                    self.index.prefetch(hash);
                    batch.push(Entry { hash, record });
                }
            }
            batch.iter().for_each(|entry| handle(self, context, entry));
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
        expired_bytes >= WORTH_SWEEPING
    });
    let worth_it = enough.map_or(last, |&(time, _)| time);
    worth_it.min(first.saturating_add(LONGEST_SWEEP_DELAY))
}
