//! The lists that a shard's segments are on, and the waste in each.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

use arrayvec::ArrayVec;

use super::queue::{Queue, Stamp};
use crate::location::SegmentId;
use crate::memory::SEGMENT_LEN;

/// Which segments a record is kept among.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum List {
    Queue(Queue),
    /// The records of long values. They have their own segments, so that evicting one moves no
    /// short items.
    LongRecords,
}

impl List {
    pub(super) const ALL: [Self; 5] = [
        Self::Queue(Queue::Probation),
        Self::Queue(Queue::Main),
        Self::Queue(Queue::Small),
        Self::Queue(Queue::Movable),
        Self::LongRecords,
    ];
}

/// The most open segments in a list. Another would cost about as much as the shorter headers save.
pub(super) const MOST_OPEN: usize = 4;

#[derive(Default)]
pub(super) struct Segments {
    /// The segments that take new records: one, unless records differ greatly in time or CAS value.
    /// Each gets its stamp when it is sealed, so none of its records is younger than that.
    pub(super) open: ArrayVec<SegmentId, MOST_OPEN>,
    pub(super) sealed: BTreeSet<(Stamp, SegmentId)>,
    pub(super) waste: Waste,
}

#[derive(Default)]
pub(super) struct Lists([Segments; List::ALL.len()]);

impl Index<List> for Lists {
    type Output = Segments;

    #[inline]
    fn index(&self, list: List) -> &Segments {
        &self.0[position(list)]
    }
}

impl IndexMut<List> for Lists {
    #[inline]
    fn index_mut(&mut self, list: List) -> &mut Segments {
        &mut self.0[position(list)]
    }
}

#[inline]
fn position(list: List) -> usize {
    match list {
        List::Queue(queue) => queue as usize,
        List::LongRecords => Queue::ALL.len(),
    }
}

/// The dead bytes of a list's sealed segments.
#[derive(Default)]
pub(super) struct Waste {
    pub(super) bytes: usize,
    /// The last search found no run of this length.
    pub(super) too_short: usize,
    pub(super) added_since_search: usize,
    /// Where the next search starts. Going round gives each segment time to empty further.
    pub(super) compacted_to: (Stamp, SegmentId),
}

impl Waste {
    /// Returns true if there is now enough new waste to search for a run.
    #[inline]
    pub(super) fn add(&mut self, bytes: usize, segments: usize) -> bool {
        let was_enough = self.bytes >= SEGMENT_LEN;
        self.bytes += bytes;
        self.added_since_search += bytes;
        // A search looks at every segment, so a longer list waits longer for the next.
        if self.too_short > 0 && self.added_since_search >= (SEGMENT_LEN / 4).max(segments * 256) {
            self.too_short = 0;
            return true;
        }
        !was_enough && self.bytes >= SEGMENT_LEN
    }

    pub(super) fn remove(&mut self, bytes: usize) {
        self.bytes -= bytes;
    }

    /// Takes back an [`Waste::add`], for bytes that are in use again.
    pub(super) fn reuse(&mut self, bytes: usize) {
        self.bytes -= bytes;
        self.added_since_search = self.added_since_search.saturating_sub(bytes);
    }

    pub(super) fn may_have_run(&self, longest: usize) -> bool {
        self.bytes >= SEGMENT_LEN && longest > self.too_short
    }
}
