//! A *miniature* runs the eviction policy on a sample of items, to tell which of them a store with
//! another memory limit would hold.
//!
//! Each sampled item is weighted to stand for several, so byte counts here are those of a real
//! store. The choice of a queue, an item's fate and the learning from misses use the real policy's
//! code. Lulls and segments are not simulated.

mod ghosts;
mod queues;

use std::mem;

use ghosts::Ghosts;
pub(crate) use queues::Id;
use queues::Queues;

use super::balance::{Balance, Outcomes};
use super::plan::QueueState;
use super::small::Sizes;
use super::{Fate, Judge, Pressure, recency};
use crate::band::BandSet;
use crate::log::{PerQueue, Queue, Stamp};
use crate::memory::PAGE_LEN;
use crate::{Attributes, Band, Uses};

/// The clock ticks, and the policy learns, this many times while a memory's worth is written.
const TICKS_PER_MEMORY: usize = 256;

/// The share of a full store's memory that is left for items, live or dead.
const ITEMS_SHARE: f64 = 0.97;

/// The share of the memory that compaction leaves dead is the deletion rate times the first figure,
/// and at most the second. Both come from measuring a store under random deletes.
const WASTE_PER_DELETION: f64 = 0.2;
const MOST_WASTE: f64 = 0.09;

/// An item of the sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SampledItem {
    pub(crate) hash: u32,
    /// The length of its key and value.
    pub(crate) len: usize,
    /// `len`, plus its header and its slot in the index.
    pub(crate) size: usize,
    /// How many items it stands for.
    pub(crate) weight: f32,
}

impl SampledItem {
    fn weighted(self, amount: usize) -> usize {
        (amount as f32 * self.weight) as usize
    }

    fn bytes(self) -> usize {
        self.weighted(self.size)
    }

    fn band(self) -> Band {
        Band::of(0, self.len)
    }
}

pub(crate) struct Miniature {
    limit: usize,
    queues: Queues,
    bytes: PerQueue<usize>,
    written: usize,
    /// What has been written since the last tick.
    unticked: usize,
    ticks: u16,
    /// Bytes deleted for each byte written, over about a memory's worth of writes.
    deletion_rate: f64,
    ghosts: Ghosts,
    outcomes: Outcomes,
    balance: Balance,
    sizes: Sizes,
    small_bands: [BandSet; 2],
}

impl Miniature {
    /// Has room for `ids` sampled items, of which it holds about `usual_len` when it is full.
    pub(crate) fn new(limit: usize, ids: usize, usual_len: usize) -> Self {
        Self {
            limit,
            queues: Queues::new(ids),
            bytes: PerQueue::default(),
            written: 0,
            unticked: 0,
            ticks: 0,
            deletion_rate: 0.0,
            ghosts: Ghosts::new(usual_len),
            outcomes: Outcomes::default(),
            balance: Balance::default(),
            sizes: Sizes::default(),
            small_bands: [BandSet::NONE; 2],
        }
    }

    pub(crate) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
    }

    pub(crate) fn holds(&self, id: Id) -> bool {
        self.queues.place(id).is_some()
    }

    /// Whether another use of the item would change nothing.
    pub(crate) fn is_saturated(&self, id: Id) -> bool {
        (self.queues.place(id)).is_some_and(|(_, uses)| uses == uses.more())
    }

    pub(crate) fn note_use(&mut self, id: Id) {
        if let Some((_, uses)) = self.queues.place(id) {
            self.queues.set_uses(id, uses.more());
        }
    }

    /// A miss on a key that was evicted lately is a regret for the queue that evicted it.
    pub(crate) fn note_miss(&mut self, item: SampledItem) {
        self.outcomes.misses += item.weighted(1);
        if let Some(queue) = self.ghosts.take(item.hash) {
            self.outcomes.regrets[queue] += item.weighted(1);
            // Keeps the ghost, under a queue whose regrets are ignored, so that it counts only
            // once.
            self.ghosts.add(item.hash, Queue::Small, self.queues.len());
        }
    }

    /// Stores an item. If it is held already, it has been [resized](Self::resize).
    pub(crate) fn write(&mut self, id: Id, item: SampledItem) {
        self.advance_clock(item);
        let uses = match self.queues.place(id) {
            Some((_, uses)) => uses.more(),
            None => {
                self.note_miss(item);
                let is_back = self.ghosts.take(item.hash).is_some();
                Uses::new(u8::from(is_back && self.balance.trusts_ghosts()))
            }
        };
        self.remove(id, item);
        self.sizes.add(item.band().index(), item.bytes() as i64, 0);
        self.join(id, item, Queue::Probation, uses);
    }

    pub(crate) fn resize(&mut self, id: Id, old: SampledItem, new: SampledItem) {
        if let Some((queue, _)) = self.queues.place(id) {
            self.bytes[queue] = self.bytes[queue] - old.bytes() + new.bytes();
            self.sizes.add(old.band().index(), -(old.bytes() as i64), 0);
            self.sizes.add(new.band().index(), new.bytes() as i64, 0);
        }
    }

    /// Like [`Miniature::remove`], but a short item leaves a gap among its neighbours.
    pub(crate) fn delete(&mut self, id: Id, item: SampledItem) {
        if self.holds(id) && item.len < PAGE_LEN {
            self.deletion_rate += item.bytes() as f64 / self.limit as f64;
        }
        self.remove(id, item);
    }

    pub(crate) fn remove(&mut self, id: Id, item: SampledItem) {
        if self.leave(id, item) {
            let growth = -(item.bytes() as i64);
            self.sizes.add(item.band().index(), growth, 0);
        }
    }

    /// Evicts until the items fit, and says whether there was any need.
    pub(crate) fn make_room(&mut self, items: impl Fn(Id) -> SampledItem + Copy) -> bool {
        let waste = (self.deletion_rate * WASTE_PER_DELETION).min(MOST_WASTE);
        let room = (self.limit as f64 * ITEMS_SHARE * (1.0 - waste)) as usize;
        let is_over = |it: &Self| Queue::ALL.map(|q| it.bytes[q]).iter().sum::<usize>() > room;
        let was_over = is_over(self);
        while is_over(self) {
            self.evict_one(items);
        }
        was_over
    }

    /// Evicts one item and returns it, or `None` if the miniature is empty.
    pub(crate) fn evict_one(&mut self, items: impl Fn(Id) -> SampledItem) -> Option<Id> {
        loop {
            let (queue, age) = self.next_queue()?;
            let id = self.queues.oldest(queue)?;
            let (item, (_, uses)) = (items(id), self.queues.place(id)?);
            let judge = Judge::of_queue(queue, age, self.limit, self.small_bands, true);
            let attributes = Attributes {
                uses,
                ..Attributes::default()
            };
            self.leave(id, item);
            match judge.fate(&attributes, item.band()) {
                Fate::Kept(queue, uses) => self.join(id, item, queue, uses),
                Fate::Evicted => {
                    self.note_eviction(queue, item);
                    return Some(id);
                }
            }
        }
    }

    /// The queue to take from, and the age of its oldest item.
    fn next_queue(&self) -> Option<(Queue, u64)> {
        let tick = (self.limit / TICKS_PER_MEMORY) as u64;
        let age = |queue| Some(u64::from(self.queues.age(queue, self.ticks)?) * tick);
        let state = QueueState {
            ages: PerQueue::from_fn(age),
            bytes: self.bytes,
            limit: self.limit,
            ripe_age: recency::ripe_age(self.limit, 1),
            probation_share: self.balance.probation_share(),
        };
        let planned = state.next_queue(Pressure::InOrder, 0).into_iter();
        let mut choices = planned.chain([Queue::Main, Queue::Small, Queue::Probation]);
        choices.find_map(|queue| Some((queue, state.ages[queue]?)))
    }

    fn join(&mut self, id: Id, item: SampledItem, queue: Queue, uses: Uses) {
        self.queues.push(id, queue, uses, self.ticks);
        self.bytes[queue] += item.bytes();
    }

    fn leave(&mut self, id: Id, item: SampledItem) -> bool {
        let queue = self.queues.remove(id);
        queue.inspect(|&queue| self.bytes[queue] -= item.bytes());
        queue.is_some()
    }

    fn note_eviction(&mut self, from: Queue, item: SampledItem) {
        let bytes = item.bytes() as i64;
        self.sizes.add(item.band().index(), -bytes, bytes);
        self.outcomes.evicted_items[from] += item.weighted(1);
        self.outcomes.evicted_bytes[from] += item.bytes();
        self.ghosts.add(item.hash, from, self.queues.len());
    }

    fn advance_clock(&mut self, item: SampledItem) {
        let tick = (self.limit / TICKS_PER_MEMORY).max(1);
        self.written += item.weighted(item.len);
        self.unticked += item.weighted(item.len);
        if self.unticked >= tick {
            let ticks = self.unticked / tick;
            self.ticks = self.ticks.wrapping_add(ticks as u16);
            self.deletion_rate /= 1.0 + ticks as f64 / TICKS_PER_MEMORY as f64;
            self.unticked %= tick;
            (self.balance).learn(&mem::take(&mut self.outcomes), self.limit);
            self.small_bands = (self.sizes).small_bands(Stamp(self.written as u64), self.limit, 1);
        }
    }

    #[cfg(test)]
    pub(crate) fn heap_size(&self) -> usize {
        self.queues.heap_size() + self.ghosts.heap_size()
    }
}
