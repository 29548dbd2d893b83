//! The pages of a shard's long values, each with its own place in a queue.
//!
//! Each queue is a doubly linked list through the values themselves. Copying long values flushes
//! the processor's caches, so with a tree, every node that a write visited would be a cache miss.

use std::iter;

use slab::Slab;

use super::{PagesId, PerQueue, Queue, Stamp};
use crate::Pages;
use crate::location::Location;

pub(super) struct LongValue {
    pub(super) pages: Pages,
    pub(super) record: Location,
    /// Its queue, and how many flushes there had been when it joined.
    queue: Option<(Queue, u64)>,
    stamp: Stamp,
    older: Option<PagesId>,
    younger: Option<PagesId>,
    /// The bytes of its record and pages, as counted in its queue.
    size: usize,
}

#[derive(Clone, Copy, Default)]
struct Ends {
    oldest: Option<(Stamp, PagesId)>,
    youngest: Option<PagesId>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct LongValues {
    values: Slab<LongValue>,
    queues: PerQueue<Ends>,
    flushes: u64,
}

impl LongValues {
    #[inline]
    pub(super) fn get(&self, id: PagesId) -> &LongValue {
        &self.values[id.0 as usize]
    }

    pub(super) fn get_mut(&mut self, id: PagesId) -> &mut LongValue {
        &mut self.values[id.0 as usize]
    }

    pub(super) fn bytes(&self, queue: Queue) -> usize {
        self.queues[queue].bytes
    }

    pub(super) fn oldest(&self, queue: Queue) -> Option<(Stamp, PagesId)> {
        self.queues[queue].oldest
    }

    /// The values of a queue, oldest first.
    pub(super) fn in_queue(&self, queue: Queue) -> impl Iterator<Item = PagesId> {
        let oldest = self.oldest(queue).map(|(_, id)| id);
        iter::successors(oldest, |&id| self.get(id).younger)
    }

    /// The value that a random number picks, if it is in this queue.
    pub(super) fn pick(&self, queue: Queue, random: u64) -> Option<(Stamp, PagesId)> {
        let place = (random as usize).checked_rem(self.values.len())?;
        let value = self.values.get(place)?;
        (value.queue == Some((queue, self.flushes))).then_some((value.stamp, PagesId(place as u32)))
    }

    /// Takes over pages that have no record yet, and are in no queue.
    pub(super) fn insert(&mut self, pages: Pages) -> PagesId {
        let value = LongValue {
            pages,
            record: Location::default(),
            queue: None,
            stamp: Stamp::default(),
            older: None,
            younger: None,
            size: 0,
        };
        PagesId(self.values.insert(value) as u32)
    }

    pub(super) fn remove(&mut self, id: PagesId) -> Pages {
        self.dequeue(id);
        self.values.remove(id.0 as usize).pages
    }

    /// Gives a value that is in no queue a new record, of `record_len` bytes.
    pub(super) fn attach(&mut self, id: PagesId, record: Location, record_len: usize) {
        let value = self.get_mut(id);
        value.record = record;
        value.size = record_len + Pages::cost(value.pages.len());
    }

    /// `stamp` is later than any in the queue.
    pub(super) fn enqueue(&mut self, id: PagesId, queue: Queue, stamp: Stamp) {
        let (ends, value) = (&mut self.queues[queue], &mut self.values[id.0 as usize]);
        let older = ends.youngest.replace(id);
        ends.oldest.get_or_insert((stamp, id));
        ends.bytes += value.size;
        (value.queue, value.stamp) = (Some((queue, self.flushes)), stamp);
        (value.older, value.younger) = (older, None);
        if let Some(older) = older {
            self.get_mut(older).younger = Some(id);
        }
    }

    /// Takes a value out of its queue, unless a flush has done that.
    pub(super) fn dequeue(&mut self, id: PagesId) {
        let value = &mut self.values[id.0 as usize];
        let Some((queue, _)) = value.queue.take().filter(|it| it.1 == self.flushes) else {
            return;
        };
        let (older, younger) = (value.older, value.younger);
        self.queues[queue].bytes -= value.size;
        match older {
            Some(older) => self.get_mut(older).younger = younger,
            None => self.queues[queue].oldest = younger.map(|id| (self.get(id).stamp, id)),
        }
        match younger {
            Some(younger) => self.get_mut(younger).older = older,
            None => self.queues[queue].youngest = older,
        }
    }

    pub(super) fn empty_queues(&mut self) {
        self.queues = PerQueue::default();
        self.flushes += 1;
    }
}
