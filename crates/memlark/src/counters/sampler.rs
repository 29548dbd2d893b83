//! Picking the events that are counted by key, so that heavy traffic costs no more than light.

use std::cell::{Cell, RefCell};

use memlark_store::Time;
use parking_lot::Mutex;

/// Each second starts with every event counted, and the rate halves each time this many samples
/// have been taken. So light traffic is counted exactly, and the heaviest costs a few thousand
/// samples.
const SAMPLES_PER_RATE: u64 = 256;

/// A thread's last sample in a second stands for events that may never come. With at least this many
/// samples per thread at each rate, that adds under 5% to the counts.
const SAMPLES_PER_THREAD: u64 = 16;

/// Quiet seconds save their unused exact counts for a later burst, up to this many.
const LONGEST_BURST: u64 = 16_384;

/// The samples that all threads may take together. Up to sixteen threads take no more than one.
pub(crate) struct SampleBudget {
    per_rate: u64,
    spending: Mutex<Spending>,
}

struct Spending {
    second: Time,
    /// Events that may still be counted exactly.
    exact: u64,
    /// The samples taken in this second since `exact` ran out.
    samples: u64,
}

impl SampleBudget {
    pub(crate) fn new(threads: usize) -> Self {
        Self {
            per_rate: SAMPLES_PER_RATE.max(threads as u64 * SAMPLES_PER_THREAD),
            spending: Mutex::new(Spending {
                second: 0,
                exact: LONGEST_BURST,
                samples: 0,
            }),
        }
    }

    /// Takes one sample, and returns how many events it is to stand for.
    fn spend(&self, now: Time) -> u64 {
        let spending = &mut *self.spending.lock();
        // One thread's time may be a second behind another's. Only a test's clock goes further back.
        if now != spending.second && now + 1 != spending.second {
            let earned = now.abs_diff(spending.second).min(LONGEST_BURST) * self.per_rate;
            spending.exact = LONGEST_BURST.min(spending.exact + earned);
            (spending.second, spending.samples) = (now, 0);
        }
        if let Some(left) = spending.exact.checked_sub(1) {
            spending.exact = left;
            return 1;
        }
        // The cap matters only while a test's clock stands still.
        let halvings = (spending.samples / self.per_rate).min(15);
        spending.samples += 1;
        2 << halvings
    }
}

/// Picks the events of one thread.
pub(crate) struct Sampler {
    second: Cell<Time>,
    /// Events to let pass before the next sample, unless the second ends first.
    gap: Cell<u64>,
    random: RefCell<fastrand::Rng>,
}

impl Sampler {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            second: Cell::new(0),
            gap: Cell::new(0),
            random: RefCell::new(fastrand::Rng::with_seed(seed)),
        }
    }

    /// If this event is picked, returns how many events it stands for.
    #[inline]
    pub(crate) fn pick(&self, budget: &SampleBudget, now: Time) -> Option<u64> {
        match self.gap.get() {
            gap @ 1.. if self.second.get() == now => {
                self.gap.set(gap - 1);
                None
            }
            _ => Some(self.take_sample(budget, now)),
        }
    }

    #[cold]
    fn take_sample(&self, budget: &SampleBudget, now: Time) -> u64 {
        let weight = budget.spend(now);
        self.second.set(now);
        // Gaps are random, so that no rhythm in the events can hide a key.
        self.gap.set(self.random.borrow_mut().u64(..2 * weight - 1));
        weight
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECONDS: u64 = 20;

    /// The weights of the samples, when the threads take `per_second` events in turn.
    fn weights(threads: usize, per_second: u64) -> Vec<u64> {
        let budget = SampleBudget::new(threads);
        let samplers: Vec<_> = (0..threads as u64).map(Sampler::new).collect();
        let events = (0..SECONDS * per_second).zip(samplers.iter().cycle());
        let pick = |(n, sampler): (u64, &Sampler)| sampler.pick(&budget, 1000 + n / per_second);
        events.filter_map(pick).collect()
    }

    #[test]
    fn sixteen_threads_take_no_more_samples_than_one() {
        let [one, sixteen] = [1, 16].map(|threads| weights(threads, 100_000).len());
        assert!(sixteen * 100 <= one * 102, "{sixteen} against {one}");
    }

    #[test]
    fn the_samples_add_up_to_the_events_with_any_number_of_threads() {
        for threads in [1, 4, 16, 64] {
            for per_second in [3000, 33_000, 100_000] {
                let counted: u64 = weights(threads, per_second).iter().sum();
                let events = SECONDS * per_second;
                assert!(
                    counted.abs_diff(events) < events / 20,
                    "{threads} threads count {counted} of {events}"
                );
            }
        }
    }

    #[test]
    fn light_traffic_is_counted_exactly() {
        assert_eq!(weights(16, 1000), [1; 1000 * SECONDS as usize]);
    }

    #[test]
    fn a_thread_whose_time_lags_earns_no_more_samples() {
        let budget = SampleBudget::new(2);
        let exact = (0..100_000).filter(|n| budget.spend(1001 - n % 2) == 1);
        assert_eq!(exact.count() as u64, LONGEST_BURST);
    }
}
