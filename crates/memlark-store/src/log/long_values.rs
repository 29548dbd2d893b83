//! The pages of a shard's long values, each with its own place in a queue.

use std::collections::BTreeSet;

use slab::Slab;

use super::{PagesId, PerQueue, Queue, Stamp};
use crate::Pages;
use crate::location::Location;

pub(super) struct LongValue {
    pub(super) pages: Pages,
    pub(super) record: Location,
    place: (Queue, Stamp),
    /// What its queue counts it as.
    size: usize,
}

#[derive(Default)]
pub(super) struct LongValues {
    values: Slab<LongValue>,
    pub(super) queued: PerQueue<BTreeSet<(Stamp, PagesId)>>,
    pub(super) bytes: PerQueue<usize>,
}

impl LongValues {
    #[inline]
    pub(super) fn get(&self, id: PagesId) -> &LongValue {
        &self.values[id.0 as usize]
    }

    pub(super) fn get_mut(&mut self, id: PagesId) -> &mut LongValue {
        &mut self.values[id.0 as usize]
    }

    /// Takes over pages that have no record yet, and are in no queue.
    pub(super) fn insert(&mut self, pages: Pages) -> PagesId {
        let value = LongValue {
            pages,
            record: Location::default(),
            place: (Queue::Probation, Stamp::default()),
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

    pub(super) fn enqueue(&mut self, id: PagesId, queue: Queue, stamp: Stamp) {
        self.get_mut(id).place = (queue, stamp);
        self.queued[queue].insert((stamp, id));
        self.bytes[queue] += self.get(id).size;
    }

    /// Takes a value out of its queue, unless a flush has done that.
    pub(super) fn dequeue(&mut self, id: PagesId) {
        let (queue, stamp) = self.get(id).place;
        if self.queued[queue].remove(&(stamp, id)) {
            self.bytes[queue] -= self.get(id).size;
        }
    }

    pub(super) fn empty_queues(&mut self) {
        (self.queued, self.bytes) = Default::default();
    }
}
