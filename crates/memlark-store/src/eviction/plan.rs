//! Where the next step of eviction takes place.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

use super::{Policy, recency, small};
use crate::log::{PerQueue, Queue, Stamp};

/// Movable values keep 1/16 of the memory however many keys there are, so hot ones stay off flash.
const MOVABLE_DIVISOR: usize = 16;

/// How hard it has proved to find something to evict. A write that is short of room starts at
/// `InOrder`, and moves to the next level whenever it has spared too many items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pressure {
    /// Take the oldest members.
    InOrder,
    /// The old end is a long run of items in use. Try elsewhere, at random.
    Searching,
    /// Everything seems to be in use. Spare only what is known to be recent.
    IgnoringUses,
    /// Even recent writes must go, as after the limit has been cut to a fraction. Spare nothing.
    Absolute,
}

/// One step of eviction.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) queue: Queue,
    /// The first member in this range is taken, or else the first that is older.
    pub(crate) stamps: RangeInclusive<Stamp>,
    pub(crate) pressure: Pressure,
    /// Values may move to flash, but no item is evicted.
    pub(crate) only_moves: bool,
    /// The clock, plus the bytes of the write that is waiting for room.
    pub(super) now: Stamp,
}

/// What the choice of a queue depends on.
pub(super) struct QueueState {
    /// How much has been written since the oldest member of each queue joined it.
    pub(super) ages: PerQueue<Option<u64>>,
    pub(super) bytes: PerQueue<usize>,
    pub(super) limit: usize,
    pub(super) ripe_age: u64,
    pub(super) probation_share: f32,
}

impl QueueState {
    /// The queue to take from, or `None` if all their members are too young.
    pub(super) fn next_queue(&self, pressure: Pressure, random: u64) -> Option<Queue> {
        let (ages, bytes, limit) = (self.ages, self.bytes, self.limit);
        let is_older = |queue, age| ages[queue].is_some_and(|it: u64| it >= age);
        let is_ripe = |queue| is_older(queue, self.ripe_age);

        let small_is_due = is_older(Queue::Small, small::longest_idle(limit))
            || (ages[Queue::Small].is_some() && bytes[Queue::Small] > small::capacity(limit));
        let both = bytes[Queue::Probation] + bytes[Queue::Main];
        let prefers_main = match pressure {
            Pressure::InOrder => {
                bytes[Queue::Probation] as f64 <= both as f64 * f64::from(self.probation_share)
            }
            _ => random & 1 == 0,
        };
        // An item may have been read just before it last joined main. An LRU cache with 25% of the
        // memory would hold it until that much has been written, or has joined main after it.
        let main_is_ready = is_ripe(Queue::Main)
            || (ages[Queue::Main].is_some() && bytes[Queue::Main] >= limit / 4);

        if small_is_due && pressure == Pressure::InOrder {
            Some(Queue::Small)
        } else if is_ripe(Queue::Probation) && !(prefers_main && main_is_ready) {
            Some(Queue::Probation)
        } else {
            main_is_ready.then_some(Queue::Main)
        }
    }
}

impl Policy {
    /// Plans a step, given each queue's oldest stamp in a sample of shards. `None` means that the
    /// sample has nothing to evict yet, so try other shards.
    pub(crate) fn plan(
        &self,
        oldest: PerQueue<Option<Stamp>>,
        incoming: usize,
        pressure: Pressure,
        random: u64,
    ) -> Option<Plan> {
        let now = Stamp(self.clock.now().0 + incoming as u64);
        let limit = self.memory.limit();
        let state = QueueState {
            ages: PerQueue::from_fn(|queue| Some(now.0.saturating_sub(oldest[queue]?.0))),
            bytes: PerQueue::from_fn(|queue| self.queue_bytes[queue].load(Relaxed)),
            limit,
            ripe_age: recency::ripe_age(limit, self.shards),
            probation_share: f32::from_bits(self.probation_share.load(Relaxed)),
        };
        let queue = match state.bytes[Queue::Movable] > limit / MOVABLE_DIVISOR {
            true => oldest[Queue::Movable].map(|_| Queue::Movable)?,
            false => state.next_queue(pressure, random)?,
        };
        let youngest = match queue {
            Queue::Probation => Stamp(now.0 - state.ripe_age),
            Queue::Main | Queue::Small | Queue::Movable => Stamp(u64::MAX),
        };
        let first = match pressure {
            Pressure::InOrder => Stamp(0),
            _ => between(oldest[queue]?, youngest.min(now), random >> 1),
        };
        Some(Plan {
            queue,
            stamps: first..=youngest,
            pressure,
            only_moves: false,
            now,
        })
    }

    /// A step that makes room by moving a shard's oldest values to flash.
    pub(crate) fn plan_moves(&self, pressure: Pressure) -> Plan {
        Plan {
            queue: Queue::Movable,
            stamps: Stamp(0)..=Stamp(u64::MAX),
            pressure,
            only_moves: true,
            now: self.clock.now(),
        }
    }

    /// For when no shard has anything that [`Policy::plan`] accepts, as when uploads take much of
    /// the memory. The other queues are tried before probation, which holds the latest writes.
    pub(crate) fn last_resort(
        &self,
        oldest: PerQueue<Option<Stamp>>,
        pressure: Pressure,
    ) -> Option<Plan> {
        let oldest_of = |queues: &[Queue]| {
            let held = queues.iter().filter(|&&queue| oldest[queue].is_some());
            held.min_by_key(|&&queue| oldest[queue]).copied()
        };
        let of_used = || oldest_of(&[Queue::Main, Queue::Small]);
        let (queue, pressure) = match oldest_of(&[Queue::Movable]).or_else(of_used) {
            Some(queue) if pressure < Pressure::Absolute => (queue, pressure),
            _ => (oldest_of(&Queue::ALL)?, Pressure::Absolute),
        };
        Some(Plan {
            queue,
            stamps: Stamp(0)..=Stamp(u64::MAX),
            pressure,
            only_moves: false,
            now: self.clock.now(),
        })
    }
}

fn between(first: Stamp, last: Stamp, random: u64) -> Stamp {
    Stamp(first.0 + random % (last.0.saturating_sub(first.0) + 1))
}
