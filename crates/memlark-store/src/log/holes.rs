//! Rewriting an item into the space that another rewrite has left.
//!
//! A value that comes back with another length cannot stay where it lies. If each went to the end
//! of the log, compaction would have to copy several bytes for every one that is written.

use super::record::SHORTEST_FILLER;
use super::{Header, Log, Queue, Record};
use crate::location::{Location, SegmentId};

/// With this many to choose from, a hole is seldom more than a few percent too long.
const MOST_HOLES: usize = 256;

/// A record fills a hole only if the hole is at most 25% longer than the record.
const LEFTOVER_DIVISOR: usize = 4;

/// Dead records in sealed segments, by length.
#[derive(Default)]
pub(super) struct Holes(Vec<(u16, Location)>);

impl Holes {
    fn insert(&mut self, len: u16, at: Location) {
        let place = self.0.partition_point(|hole| hole.0 < len);
        if self.0.len() < MOST_HOLES {
            self.0.insert(place, (len, at));
        } else if place > 0 {
            // The shortest is the least likely to be of use.
            self.0.copy_within(1..place, 0);
            self.0[place - 1] = (len, at);
        }
    }

    /// Removes the shortest hole that fits `len` bytes exactly, or with room for a filler record.
    fn take(&mut self, len: usize) -> Option<(usize, Location)> {
        let first_from = |len| self.0.partition_point(|hole| usize::from(hole.0) < len);
        let mut place = first_from(len);
        if usize::from(self.0.get(place)?.0) != len {
            place = first_from(len + SHORTEST_FILLER);
        }
        let hole_len = usize::from(self.0.get(place)?.0);
        (hole_len - len <= len / LEFTOVER_DIVISOR).then(|| (hole_len, self.0.remove(place).1))
    }

    pub(super) fn forget(&mut self, segment: SegmentId) {
        self.0.retain(|hole| hole.1.segment != segment);
    }
}

/// Records with pages have segments, and so holes, of their own.
fn pool_of(header: &Header) -> usize {
    usize::from(header.long_value().is_some())
}

impl Log {
    /// Like [`Log::append`] followed by [`Log::remove`] of `old`, but the new record may lie
    /// anywhere in any queue.
    pub(crate) fn replace_anywhere(
        &mut self,
        old: &Record,
        queue: Queue,
        header: Header,
        (key, tail): (&[u8], &[u8]),
    ) -> Record {
        let record = match self.fill_hole(&header, key, tail) {
            Some(record) => self.admit(record, queue),
            None => self.append(queue, header, key, tail),
        };
        self.remove(old);
        let segment = self.segment(old.at.segment);
        if !segment.is_open && segment.live_bytes > 0 {
            self.holes[pool_of(&old.header)].insert(old.shape.len() as u16, old.at);
        }
        record
    }

    fn fill_hole(&mut self, header: &Header, key: &[u8], tail: &[u8]) -> Option<Record> {
        let len = self.measure(header, key, tail);
        let (hole_len, at) = self.holes[pool_of(header)].take(len)?;
        let segment = &mut self.segments[at.segment.0.into()];
        let shape = header.shape(segment.base, key.len(), tail.len());
        // An old segment may need a longer header, and a flushed one is on no list.
        let list = segment.list.filter(|_| shape.len() == len)?;
        segment.fill_hole(at.offset, hole_len, shape, header, (key, tail));
        self.lists[list].waste.reuse(len);
        let header = *header;
        Some(Record { at, shape, header })
    }
}
