//! Rewriting an item into the space that another rewrite has left.
//!
//! A value that comes back with another length cannot stay where it lies. If each went to the end
//! of the log, compaction would have to copy several bytes for every one that is written.

use super::record::SHORTEST_FILLER;
use crate::location::{Location, SegmentId};

/// With this many to choose from, a hole is seldom more than a few percent too long.
const MOST_HOLES: usize = 256;

/// A record fills a hole only if the hole is at most 25% longer than the record.
const LEFTOVER_DIVISOR: usize = 4;

/// Dead records in sealed segments, by length.
#[derive(Default)]
pub(super) struct Holes(Vec<(u16, Location)>);

impl Holes {
    pub(super) fn insert(&mut self, len: u16, at: Location) {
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
    pub(super) fn take(&mut self, len: usize) -> Option<(usize, Location)> {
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
