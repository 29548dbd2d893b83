//! Which records eviction, expiry and compaction take next.

use std::mem;
use std::ops::Bound::{Excluded, Unbounded};

use super::queue::Place;
use super::{Header, Location, Log, Queue, Record, SegmentId, Shape, Stamp};
use crate::Time;
use crate::memory::SEGMENT_LEN;

/// Locations have 16 bits for the segment. The rest is a margin for work in progress.
const MOST_SEGMENTS: usize = 60_000;

/// How far ahead of itself a walk prefetches: each header is found only by reading the last.
const WALK_AHEAD: u16 = 1024;

/// A pass over part of a segment.
pub(crate) struct Walk {
    pub(crate) segment: SegmentId,
    next: u16,
    end: u16,
}

impl Log {
    pub(crate) fn walk(&self, segment: SegmentId) -> Walk {
        let (next, end) = (self.segment(segment).start, self.segment(segment).end);
        Walk { segment, next, end }
    }

    #[inline]
    pub(crate) fn next_live(&self, walk: &mut Walk) -> Option<Record> {
        let segment = self.segment(walk.segment);
        while walk.next < walk.end {
            let offset = walk.next;
            segment.prefetch_record(offset.saturating_add(WALK_AHEAD));
            let bytes = segment.bytes(offset);
            let (shape, is_live) = Shape::read(bytes);
            walk.next += shape.len() as u16;
            if is_live {
                let header = Header::read(bytes, shape, segment.base);
                let segment = walk.segment;
                let at = Location { segment, offset };
                return Some(Record { at, shape, header });
            }
        }
        None
    }

    /// The next records to evict from a queue: its oldest segment, or as much of that as holds
    /// one long value. The segment then waits for its next long value to be the oldest of all.
    pub(crate) fn begin_eviction(&mut self, queue: Queue) -> Option<Walk> {
        let &(stamp, id) = self.queues[queue].all.first()?;
        let mut walk = self.walk(id);
        let mut search = self.walk(id);
        let mut has_long_value = false;
        while self.queues[queue].page_bytes > 0
            && let Some(record) = self.next_live(&mut search)
        {
            let Some(pages) = record.header.pages else {
                continue;
            };
            let pages_stamp = self.pages[pages.0 as usize].1;
            if mem::replace(&mut has_long_value, true) || pages_stamp > stamp {
                self.restamp(id, pages_stamp.max(stamp));
                walk.end = record.at.offset;
                return Some(walk);
            }
        }
        if self.segment(id).is_open {
            self.seal(queue);
        }
        Some(walk)
    }

    pub(crate) fn end_eviction(&mut self, walk: &Walk) {
        self.change_segment(walk.segment, |segment| segment.start = walk.end);
    }

    /// A segment that holds flushed or expired records.
    pub(crate) fn due_sweep(&self) -> Option<SegmentId> {
        let &(at, id) = self.sweeps.first()?;
        (at <= self.now).then_some(id)
    }

    /// Sparse segments, neighbours in age, whose waste adds up to a whole one.
    pub(crate) fn sparse_group(&mut self, queue: Queue) -> Option<Vec<SegmentId>> {
        let segments = &self.queues[queue];
        let group_from = |start| {
            let (mut group, mut waste) = (Vec::<Place>::new(), 0);
            segments.sparse.range((start, Unbounded)).find(|&&place| {
                group.push(place);
                waste += self.segment(place.1).sparse_waste();
                waste >= SEGMENT_LEN
            })?;
            Some(group)
        };
        let group =
            group_from(Excluded(segments.compacted_to)).or_else(|| group_from(Unbounded))?;
        self.queues[queue].compacted_to = *group.last()?;
        Some(group.into_iter().map(|(_, id)| id).collect())
    }

    /// Sets a queue's open segment aside, so that records which are moved to the queue fill
    /// segments of their own until [`Log::end_compaction`].
    pub(crate) fn begin_compaction(&mut self, queue: Queue) -> Option<SegmentId> {
        self.queues[queue].open.take()
    }

    /// Moves a record without making it younger. Its new segment takes the age of the youngest
    /// record in it, so compaction never brings an eviction forward.
    pub(crate) fn compact(&mut self, record: &Record, queue: Queue) -> Record {
        let to = self.relocate(record, queue, record.header);
        self.restamp(to.at.segment, self.segment(record.at.segment).stamp);
        to
    }

    pub(crate) fn end_compaction(&mut self, queue: Queue, set_aside: Option<SegmentId>) {
        self.seal(queue);
        self.queues[queue].open = set_aside;
    }

    /// The shard is close to running out of locations.
    pub(crate) fn is_crowded(&self) -> bool {
        self.segments.len() > MOST_SEGMENTS
    }

    /// Compaction is cheap here, and worth doing even while memory is plentiful.
    pub(crate) fn is_mostly_waste(&self, queue: Queue) -> bool {
        let segments = &self.queues[queue];
        segments.can_compact() && segments.waste > segments.all.len() * SEGMENT_LEN / 2
    }

    /// From when memory can be had here without evicting.
    pub(crate) fn reclaimable_at(&self) -> Time {
        match Queue::BOTH
            .iter()
            .any(|&queue| self.queues[queue].can_compact())
        {
            true => 0,
            false => self.sweeps.first().map_or(Time::MAX, |&(at, _)| at),
        }
    }

    pub(crate) fn oldest(&self, queue: Queue) -> Option<Stamp> {
        self.queues[queue].all.first().map(|&(stamp, _)| stamp)
    }

    pub(crate) fn queue_bytes(&self, queue: Queue) -> usize {
        self.queues[queue].bytes()
    }

    pub(crate) fn spare_bytes(&self) -> usize {
        self.spare_bytes
    }

    /// Frees emptied segments, and says whether the figures above have changed since last time.
    #[inline]
    pub(crate) fn settle(&mut self) -> bool {
        if self.changed {
            self.free_emptied();
        }
        mem::take(&mut self.changed)
    }
}
