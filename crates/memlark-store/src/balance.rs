//! How memory is divided between the probation queue and the main queue.
//!
//! A miss on a key that was evicted lately is a regret: a longer queue would have kept it. The
//! split moves towards the queue with more regrets for each byte that it evicts. Skewed traffic
//! settles on a short probation; items that are read once, long after they were written, lengthen
//! it until they last.

use crate::log::{PerQueue, Queue};
use crate::shard::Eviction;

/// Probation's share of memory at the start, and its bounds. S3-FIFO's tenth would lose most of
/// the first large batch that is written and then read, before any regret could teach better.
const FIRST_SHARE: f64 = 0.30;
const LEAST_SHARE: f64 = 0.03;
const MOST_SHARE: f64 = 0.95;

/// Caps what one regret can weigh when its queue has hardly evicted anything.
const HEAVIEST_REGRET: f64 = 16.0;

/// Probation holds at least this many of the longest recent values, so that a burst of them can
/// be read back, but they alone never win it more than half of the memory.
const LONG_VALUES_HELD: f64 = 16.0;

pub(crate) struct Balance {
    probation_share: f64,
    /// Recent evictions. They fade as a cache's worth of newer ones is added.
    evicted_bytes: PerQueue<f64>,
    evicted_items: f64,
}

impl Balance {
    pub(crate) fn new() -> Self {
        Self {
            probation_share: FIRST_SHARE,
            evicted_bytes: PerQueue::default(),
            evicted_items: 0.0,
        }
    }

    /// The queue to evict from, given their sizes.
    pub(crate) fn choose(&self, bytes: PerQueue<usize>) -> Queue {
        let (probation, main) = (bytes[Queue::Probation], bytes[Queue::Main]);
        match probation as f64 > (probation + main) as f64 * self.probation_share {
            true => Queue::Probation,
            false => Queue::Main,
        }
    }

    pub(crate) fn learn(&mut self, queue: Queue, eviction: &Eviction, limit: usize) {
        let limit = limit as f64;
        let fade = (1.0 - eviction.evicted_bytes as f64 / limit).max(0.0);
        for queue in Queue::BOTH {
            self.evicted_bytes[queue] *= fade;
        }
        self.evicted_bytes[queue] += eviction.evicted_bytes as f64;
        self.evicted_items = self.evicted_items * fade + eviction.evicted as f64;

        let [probation, main] = Queue::BOTH.map(|queue| self.evicted_bytes[queue].max(1.0));
        let weigh = |queue, own: f64, other: f64| {
            f64::from(eviction.regrets[queue]) * (other / own).clamp(1.0, HEAVIEST_REGRET)
        };
        let lean = weigh(Queue::Probation, probation, main) - weigh(Queue::Main, main, probation);
        let item_share = (probation + main) / self.evicted_items.max(1.0) / limit;
        self.probation_share =
            (self.probation_share + lean * item_share).clamp(LEAST_SHARE, MOST_SHARE);
    }

    pub(crate) fn expect_long_value(&mut self, len: usize, limit: usize) {
        let share = (LONG_VALUES_HELD * len as f64 / limit as f64).min(0.5);
        self.probation_share = self.probation_share.max(share);
    }
}
