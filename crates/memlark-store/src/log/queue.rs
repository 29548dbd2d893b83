//! The two eviction queues, as lists of segments in order of age.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

use super::segment::{SegmentId, Stamp};
use crate::memory::SEGMENT_LEN;

/// New items start on probation. Those that are read there move on to the main queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Queue {
    Probation,
    Main,
}

impl Queue {
    pub(crate) const BOTH: [Self; 2] = [Self::Probation, Self::Main];
}

/// One `T` for each queue.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PerQueue<T>([T; 2]);

impl<T> Index<Queue> for PerQueue<T> {
    type Output = T;

    fn index(&self, queue: Queue) -> &T {
        &self.0[queue as usize]
    }
}

impl<T> IndexMut<Queue> for PerQueue<T> {
    fn index_mut(&mut self, queue: Queue) -> &mut T {
        &mut self.0[queue as usize]
    }
}

/// A segment's place in its queue.
pub(super) type Place = (Stamp, SegmentId);

#[derive(Default)]
pub(super) struct Segments {
    pub(super) all: BTreeSet<Place>,
    /// The one that takes new records.
    pub(super) open: Option<SegmentId>,
    /// Those worth compacting, and what that would win.
    pub(super) sparse: BTreeSet<Place>,
    pub(super) waste: usize,
    /// Where compaction left off. Going round gives each segment time to empty further.
    pub(super) compacted_to: Place,
    /// What the pages of the records' values cost.
    pub(super) page_bytes: usize,
}

impl Segments {
    pub(super) fn bytes(&self) -> usize {
        self.all.len() * SEGMENT_LEN + self.page_bytes
    }

    pub(super) fn can_compact(&self) -> bool {
        self.waste >= SEGMENT_LEN
    }

    pub(super) fn change_waste(&mut self, place: Place, before: usize, after: usize) {
        self.waste = self.waste + after - before;
        match (before, after) {
            (0, 1..) => self.sparse.insert(place),
            (1.., 0) => self.sparse.remove(&place),
            _ => false,
        };
    }
}
