//! How memory is divided between the probation queue and the main queue.
//!
//! A *regret* is a miss on a key that was evicted lately: a longer queue would have kept it. Memory
//! moves towards the queue with more regrets for each byte that it evicts. Traffic with a few hot
//! keys leads to a short probation. Items that are read once, long after they were written,
//! lengthen probation until they survive to be read.

use crate::index::Ghost;
use crate::log::{PerQueue, Queue};

/// Probation's share of memory at the start, and its bounds. The least is the 25% that is promised
/// to new items.
const FIRST_SHARE: f64 = 0.30;
const LEAST_SHARE: f64 = 0.25;
const MOST_SHARE: f64 = 0.95;

/// Caps what one regret can weigh when its queue has hardly evicted anything.
const HEAVIEST_REGRET: f64 = 16.0;

/// One shard's evictions, misses and regrets since it last reported.
#[derive(Default)]
pub(super) struct Outcomes {
    pub(super) evicted_items: PerQueue<usize>,
    pub(super) evicted_bytes: PerQueue<usize>,
    pub(super) misses: usize,
    pub(super) regrets: PerQueue<usize>,
}

pub(super) struct Balance {
    probation_share: f64,
    /// Recent evictions. They fade as a cache's worth of newer ones is added.
    evicted_bytes: PerQueue<f64>,
    evicted_items: f64,
    misses: f64,
    regrets: f64,
}

impl Default for Balance {
    fn default() -> Self {
        Self {
            probation_share: FIRST_SHARE,
            evicted_bytes: PerQueue::default(),
            evicted_items: 0.0,
            misses: 0.0,
            regrets: 0.0,
        }
    }
}

impl Balance {
    pub(super) fn probation_share(&self) -> f32 {
        self.probation_share as f32
    }

    /// Whether there are clearly more regrets than hash collisions explain. If not, as under a
    /// flood of new keys, a key that matches a ghost is most likely not the key that was evicted.
    pub(super) fn trusts_ghosts(&self) -> bool {
        let by_chance = self.misses * Ghost::FALSE_MATCHES;
        self.regrets > 1.25 * by_chance + 4.0 * by_chance.sqrt() + 2.0
    }

    pub(super) fn learn(&mut self, outcomes: &Outcomes, limit: usize) {
        const BOTH: [Queue; 2] = [Queue::Probation, Queue::Main];
        let limit = limit as f64;
        let sum = |counts: PerQueue<usize>| BOTH.map(|it| counts[it] as f64).iter().sum::<f64>();
        let fade = (1.0 - sum(outcomes.evicted_bytes) / limit).max(0.0);
        for queue in BOTH {
            self.evicted_bytes[queue] =
                self.evicted_bytes[queue] * fade + outcomes.evicted_bytes[queue] as f64;
        }
        self.evicted_items = self.evicted_items * fade + sum(outcomes.evicted_items);

        self.misses = self.misses * fade + outcomes.misses as f64;
        self.regrets = self.regrets * fade + sum(outcomes.regrets);
        if !self.trusts_ghosts() {
            return;
        }

        let [probation, main] = BOTH.map(|queue| self.evicted_bytes[queue].max(1.0));
        let weigh = |queue, own: f64, other: f64| {
            outcomes.regrets[queue] as f64 * (other / own).clamp(1.0, HEAVIEST_REGRET)
        };
        let lean = weigh(Queue::Probation, probation, main) - weigh(Queue::Main, main, probation);
        let item_share = (probation + main) / self.evicted_items.max(1.0) / limit;
        self.probation_share =
            (self.probation_share + lean * item_share).clamp(LEAST_SHARE, MOST_SHARE);
    }
}
