//! A miniature's queues, as linked lists of six bytes an item.

use crate::Uses;
use crate::log::{PerQueue, Queue};

/// The number of an item in the sample.
pub(crate) type Id = u16;

const NONE: Id = Id::MAX;

/// The 12-bit clock wraps after writes of 16 times the memory limit. No item waits that long.
const TICK_MASK: u16 = 0xfff;

/// `state` is `| queue + 1, or 0: 2 | uses: 2 | the tick at which it joined: 12 |`.
#[derive(Clone, Copy, Default)]
struct Link {
    older: Id,
    newer: Id,
    state: u16,
}

pub(super) struct Queues {
    links: Vec<Link>,
    oldest: PerQueue<Id>,
    newest: PerQueue<Id>,
    len: usize,
}

impl Queues {
    pub(super) fn new(ids: usize) -> Self {
        Self {
            links: Vec::with_capacity(ids),
            oldest: PerQueue::from_fn(|_| NONE),
            newest: PerQueue::from_fn(|_| NONE),
            len: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// An item's queue and uses, or `None` if it is in no queue.
    pub(super) fn place(&self, id: Id) -> Option<(Queue, Uses)> {
        let state = self.links.get(usize::from(id))?.state;
        let queue = Queue::ALL[usize::from(state >> 14).checked_sub(1)?];
        Some((queue, Uses::new((state >> 12 & 3) as u8)))
    }

    pub(super) fn set_uses(&mut self, id: Id, uses: Uses) {
        let state = &mut self.links[usize::from(id)].state;
        *state = *state & !(3 << 12) | u16::from(uses.count()) << 12;
    }

    pub(super) fn oldest(&self, queue: Queue) -> Option<Id> {
        Some(self.oldest[queue]).filter(|&id| id != NONE)
    }

    /// For how many ticks the oldest item has been in a queue.
    pub(super) fn age(&self, queue: Queue, ticks: u16) -> Option<u16> {
        let joined = self.links[usize::from(self.oldest(queue)?)].state;
        Some(ticks.wrapping_sub(joined) & TICK_MASK)
    }

    /// Adds an item that is in no queue.
    pub(super) fn push(&mut self, id: Id, queue: Queue, uses: Uses, ticks: u16) {
        if self.links.len() <= usize::from(id) {
            self.links.resize(usize::from(id) + 1, Link::default());
        }
        let older = std::mem::replace(&mut self.newest[queue], id);
        self.links[usize::from(id)] = Link {
            older,
            newer: NONE,
            state: (queue as u16 + 1) << 14 | ticks & TICK_MASK,
        };
        self.set_uses(id, uses);
        *self.after(older, queue) = id;
        self.len += 1;
    }

    /// Gives the queue that the item was in, if any.
    pub(super) fn remove(&mut self, id: Id) -> Option<Queue> {
        let (queue, _) = self.place(id)?;
        let Link { older, newer, .. } = std::mem::take(&mut self.links[usize::from(id)]);
        *self.after(older, queue) = newer;
        match newer {
            NONE => self.newest[queue] = older,
            _ => self.links[usize::from(newer)].older = older,
        }
        self.len -= 1;
        Some(queue)
    }

    fn after(&mut self, id: Id, queue: Queue) -> &mut Id {
        match id {
            NONE => &mut self.oldest[queue],
            _ => &mut self.links[usize::from(id)].newer,
        }
    }

    #[cfg(test)]
    pub(super) fn heap_size(&self) -> usize {
        self.links.capacity() * size_of::<Link>()
    }
}
