//! The eviction queues. Each holds whole segments of short records, and long values one by one,
//! in the order in which they joined it.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut, RangeInclusive};

use arrayvec::ArrayVec;

use super::compaction::Waste;
use super::{Log, PagesId};
use crate::location::SegmentId;
use crate::memory::SEGMENT_LEN;

/// The `eviction` module says what each is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Queue {
    Probation,
    Main,
    Small,
    Movable,
}

impl Queue {
    pub(crate) const ALL: [Self; 4] = [Self::Probation, Self::Main, Self::Small, Self::Movable];
}

/// One `T` for each queue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PerQueue<T>([T; Queue::ALL.len()]);

impl<T> PerQueue<T> {
    pub(crate) fn from_fn(each: impl FnMut(Queue) -> T) -> Self {
        Self(Queue::ALL.map(each))
    }
}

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

/// When something joined its queue, as the number of bytes written to the whole store by then.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp(pub(crate) u64);

/// What eviction deals with in one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Member {
    Segment(SegmentId),
    LongValue(PagesId),
}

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
const MOST_OPEN: usize = 4;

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

impl Log {
    /// A member of a queue whose stamp is in a range: the oldest, if the range starts at 0.
    pub(crate) fn first_in(
        &self,
        queue: Queue,
        stamps: &RangeInclusive<Stamp>,
    ) -> Option<(Stamp, Member)> {
        let from = *stamps.start();
        let segments = &self.lists[List::Queue(queue)].sealed;
        let segment = segments.range((from, SegmentId(0))..).next();
        let long_value = match from {
            Stamp(0) => self.long_values.oldest(queue),
            _ => self.long_values.pick(queue, from.0),
        };
        let firsts = [
            segment.map(|&(stamp, id)| (stamp, Member::Segment(id))),
            long_value.map(|(stamp, id)| (stamp, Member::LongValue(id))),
        ];
        let within = firsts.into_iter().flatten();
        within.filter(|(stamp, _)| stamps.contains(stamp)).min()
    }

    pub(crate) fn oldest(&self, queue: Queue) -> Option<Stamp> {
        let segment = self.lists[List::Queue(queue)].sealed.first();
        let long_value = self.long_values.oldest(queue);
        let stamps = [segment.map(|it| it.0), long_value.map(|it| it.0)];
        stamps.into_iter().flatten().min()
    }

    pub(crate) fn open_segments(&self, queue: Queue) -> ArrayVec<SegmentId, MOST_OPEN> {
        self.lists[List::Queue(queue)].open.clone()
    }

    pub(crate) fn queue_bytes(&self, queue: Queue) -> usize {
        self.lists[List::Queue(queue)].sealed.len() * SEGMENT_LEN + self.long_values.bytes(queue)
    }

    /// Sends a member to the young end of a queue, without copying anything.
    pub(crate) fn requeue(&mut self, member: Member, queue: Queue) {
        let stamp = self.next_stamp();
        match member {
            Member::Segment(id) => {
                self.unlist(id);
                self.enlist(id, List::Queue(queue), stamp);
            }
            Member::LongValue(id) => {
                self.long_values.dequeue(id);
                self.long_values.enqueue(id, queue, stamp);
            }
        }
        self.changed = true;
    }

    /// Tells the log how much has been written to the store.
    #[inline]
    pub(crate) fn advance_stamp(&mut self, stamp: Stamp) {
        self.stamp = self.stamp.max(stamp);
    }

    /// Stamps differ even while nothing is written, so that they keep a queue in order.
    pub(super) fn next_stamp(&mut self) -> Stamp {
        self.stamp.0 += 1;
        self.stamp
    }
}
