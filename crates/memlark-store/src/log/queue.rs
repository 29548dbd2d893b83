//! The eviction queues. Each holds whole segments of short records, and long values one by one,
//! in the order in which they joined it.

use std::ops::{Index, IndexMut};

use super::PagesId;
use crate::location::SegmentId;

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
