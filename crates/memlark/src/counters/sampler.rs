//! Picking the events that are counted by key, so that heavy traffic costs no more than light.

use std::cell::{Cell, RefCell};

use memlark_store::Time;

/// A thread starts each second by counting every event, and halves its rate each time it has taken
/// this many samples. So light traffic is counted exactly, and the heaviest costs a few thousand
/// samples.
const SAMPLES_PER_RATE: u64 = 256;

/// Quiet seconds save their unused exact counts for a later burst, up to this many.
const LONGEST_BURST: u64 = 16_384;

/// Picks the events of one thread.
pub(crate) struct Sampler {
    second: Cell<Time>,
    /// Events to let pass before the next sample.
    gap: Cell<u64>,
    /// Events that may still be counted exactly.
    exact: Cell<u64>,
    /// The samples taken in this second since `exact` ran out.
    samples: Cell<u64>,
    random: RefCell<fastrand::Rng>,
}

impl Sampler {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            second: Cell::new(0),
            gap: Cell::new(0),
            exact: Cell::new(LONGEST_BURST),
            samples: Cell::new(0),
            random: RefCell::new(fastrand::Rng::with_seed(seed)),
        }
    }

    /// If this event is picked, returns how many events it stands for.
    #[inline]
    pub(crate) fn pick(&self, now: Time) -> Option<u64> {
        match self.gap.get() {
            gap @ 1.. if self.second.get() == now => {
                self.gap.set(gap - 1);
                None
            }
            _ => Some(self.take_sample(now)),
        }
    }

    #[cold]
    fn take_sample(&self, now: Time) -> u64 {
        if let seconds @ 1.. = self.second.replace(now).abs_diff(now) {
            let earned = seconds.min(LONGEST_BURST) * SAMPLES_PER_RATE;
            self.exact.set(LONGEST_BURST.min(self.exact.get() + earned));
            self.samples.set(0);
        }
        if let Some(left) = self.exact.get().checked_sub(1) {
            self.exact.set(left);
            self.gap.set(0);
            return 1;
        }
        let samples = self.samples.replace(self.samples.get() + 1);
        // The cap matters only while a test's clock stands still.
        let weight = 2 << (samples / SAMPLES_PER_RATE).min(15);
        // Gaps are random, so that no rhythm in the events can hide a key.
        self.gap.set(self.random.borrow_mut().u64(..2 * weight - 1));
        weight
    }
}
