//! Where the next step of eviction takes place.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

use super::{Policy, small};
use crate::log::{PerQueue, Queue, Stamp};

/// The main queue goes round at least once in this many memories' worth of writes, so that what
/// was popular once makes way even if nothing new earns its place.
const SLOWEST_LAP: u64 = 4;

/// How hard it has proved to find something to evict. A write that is short of room starts with
/// the first, and moves on whenever it has spared too many items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pressure {
    /// Take the oldest members.
    InOrder,
    /// The old end is a long run of items in use. Try elsewhere, at random.
    Searching,
    /// Everything seems to be in use. Spare only what is known to be recent.
    IgnoringUses,
    /// The promise cannot be kept, as after the limit has been cut to a fraction. Spare nothing.
    Absolute,
}

/// One step of eviction.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) queue: Queue,
    /// The first member in this range is taken, or else the first that is older.
    pub(crate) stamps: RangeInclusive<Stamp>,
    pub(crate) pressure: Pressure,
    /// The clock, with the write that is waiting for room.
    pub(super) now: Stamp,
}

impl Policy {
    /// Chooses among the oldest members that some shards have in each queue. `None` means that
    /// other shards must have better ones. `luck` is a random number.
    pub(crate) fn plan(
        &self,
        oldest: PerQueue<Option<Stamp>>,
        incoming: usize,
        pressure: Pressure,
        luck: u64,
    ) -> Option<Plan> {
        let now = Stamp(self.clock.now().0 + incoming as u64);
        let limit = self.memory.limit();
        let bytes = PerQueue::from_fn(|queue| self.queue_bytes[queue].load(Relaxed));
        let is_older = |queue, age| oldest[queue].is_some_and(|it: Stamp| it.0 + age <= now.0);
        let is_ripe = |queue| is_older(queue, self.ripe_age());

        let small_is_due = is_older(Queue::Small, small::longest_idle(limit))
            || (oldest[Queue::Small].is_some() && bytes[Queue::Small] > small::capacity(limit));
        let share = f64::from(f32::from_bits(self.probation_share.load(Relaxed)));
        let both = bytes[Queue::Probation] + bytes[Queue::Main];
        let prefers_main = match pressure {
            Pressure::InOrder => {
                bytes[Queue::Probation] as f64 <= both as f64 * share
                    || is_older(Queue::Main, SLOWEST_LAP * limit as u64)
            }
            _ => luck & 1 == 0,
        };
        // An item may have been read just before it last went round. An LRU would still hold it,
        // unless a quarter of the memory has since been written, or has gone round for being used.
        let main_will_do = is_ripe(Queue::Main)
            || (oldest[Queue::Main].is_some() && bytes[Queue::Main] >= limit / 4);

        let queue = if self.moves_before_evicting() {
            oldest[Queue::Movable].map(|_| Queue::Movable)?
        } else if small_is_due && pressure == Pressure::InOrder {
            Queue::Small
        } else if is_ripe(Queue::Probation) && !(prefers_main && main_will_do) {
            Queue::Probation
        } else if main_will_do {
            Queue::Main
        } else {
            return None;
        };
        let youngest = match queue {
            Queue::Probation => Stamp(now.0 - self.ripe_age()),
            Queue::Main | Queue::Small | Queue::Movable => Stamp(u64::MAX),
        };
        let first = match pressure {
            Pressure::InOrder => Stamp(0),
            _ => between(oldest[queue]?, youngest.min(now), luck >> 1),
        };
        Some(Plan {
            queue,
            stamps: first..=youngest,
            pressure,
            now,
        })
    }

    /// For when no shard has anything that [`Policy::plan`] accepts, as when uploads have much of
    /// the memory. What the other queues have goes before the latest writes do.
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
            now: self.clock.now(),
        })
    }
}

fn between(first: Stamp, last: Stamp, luck: u64) -> Stamp {
    Stamp(first.0 + luck % (last.0.saturating_sub(first.0) + 1))
}
