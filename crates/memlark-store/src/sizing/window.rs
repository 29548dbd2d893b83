//! The recent reads, real and simulated, and the hit ratios that follow from them.

use std::collections::VecDeque;

use super::sizes::{PerSize, REAL};
use crate::Time;

const PERIODS: usize = 10;

/// A period ends at this many samples. So the window has a few for each key at the largest size.
const SAMPLES_PER_PERIOD: u32 = 4096;

/// A period also ends after this many seconds, once it has enough samples to go by.
const PERIOD_SECONDS: Time = 60;
const FEWEST_SAMPLES_PER_PERIOD: u32 = 512;

/// With fewer reads or samples than this, chance alone moves a ratio by over 3 points.
const FEWEST_READS: u64 = 1000;

/// If the simulation of the real size is further than this from the sampled keys' real hit ratio,
/// it has diverged, as it may when clients read keys in a loop. Its error is then not assumed to
/// apply to the other sizes.
const LARGEST_SHARED_ERROR: f64 = 0.1;

const LARGEST_FALL_BY_CHANCE: f64 = 0.02;

/// The reads that make up a store's hit ratio, counted from any fixed moment.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reads {
    /// Those that found an item.
    pub hits: u64,
    /// Those that found none.
    pub misses: u64,
}

/// The sizes at which a sampled read hits, and how many reads it stands for.
#[derive(Clone, Copy)]
pub(super) struct Hits {
    pub(super) at: PerSize<bool>,
    /// Whether the read hit in the real store.
    pub(super) in_real_store: bool,
    pub(super) weight: f32,
}

#[derive(Default)]
struct Period {
    began: Time,
    reads_before: Reads,
    samples: u32,
    hits: PerSize<f64>,
    /// The weighted hits of the sampled reads in the real store.
    real_hits: f64,
}

pub(super) struct Window {
    earlier: VecDeque<Period>,
    present: Period,
}

impl Window {
    pub(super) fn new(now: Time, reads: Reads) -> Self {
        Self {
            earlier: VecDeque::new(),
            present: Period {
                began: now,
                reads_before: reads,
                ..Period::default()
            },
        }
    }

    pub(super) fn add(&mut self, hits: Hits) {
        self.present.samples = self.present.samples.saturating_add(1);
        let real = (&mut self.present.real_hits, hits.in_real_store);
        for (sum, is_hit) in self.present.hits.iter_mut().zip(hits.at).chain([real]) {
            *sum += if is_hit { hits.weight.into() } else { 0.0 };
        }
    }

    pub(super) fn is_period_full(&self) -> bool {
        self.present.samples >= SAMPLES_PER_PERIOD
    }

    /// Begins the next period if it is time. While `all_fits`, no samples are needed.
    pub(super) fn advance(&mut self, now: Time, reads: Reads, all_fits: bool) {
        let has_enough = match all_fits {
            true => since(self.present.reads_before, reads).1 >= FEWEST_READS,
            false => self.present.samples >= FEWEST_SAMPLES_PER_PERIOD,
        };
        if self.is_period_full() || (has_enough && now >= self.present.began + PERIOD_SECONDS) {
            let next = Self::new(now, reads).present;
            (self.earlier).push_back(std::mem::replace(&mut self.present, next));
            if self.earlier.len() > PERIODS {
                self.earlier.pop_front();
            }
        }
    }

    fn first(&self) -> &Period {
        self.earlier.front().unwrap_or(&self.present)
    }

    /// How many real reads, and how many seconds, the window covers.
    pub(super) fn extent(&self, now: Time, reads: Reads) -> (u64, u64) {
        let (_, lookups) = since(self.first().reads_before, reads);
        (lookups, now.saturating_sub(self.first().began))
    }

    /// The hit ratio at each size, or `None` if there are too few reads. `chance` is the
    /// probability that a key of the mean size is sampled.
    pub(super) fn hit_ratios(
        &self,
        reads: Reads,
        chance: f64,
        all_fits: bool,
    ) -> Option<PerSize<f64>> {
        let periods = || self.earlier.iter().chain([&self.present]);
        let (hits, lookups) = since(self.first().reads_before, reads);
        // The reads of a few hot keys may all pass the sample by, and would add nothing to it.
        let samples = periods().map(|it| u64::from(it.samples)).sum::<u64>();
        let samples = samples.max((lookups as f64 * chance) as u64);
        if lookups < FEWEST_READS || (samples < FEWEST_READS && !all_fits) {
            return None;
        }
        let simulated = |size: usize| periods().map(|it| it.hits[size]).sum::<f64>();
        let real = periods().map(|it| it.real_hits).sum::<f64>();
        let has_diverged = (simulated(REAL) - real).abs() > LARGEST_SHARED_ERROR * lookups as f64;
        let base = if has_diverged { real } else { simulated(REAL) };
        let mut ratios: PerSize<f64> = std::array::from_fn(|size| {
            let gain = match size {
                REAL => 0.0,
                _ => simulated(size) - base,
            };
            ((hits as f64 + gain) / lookups as f64).clamp(0.0, 1.0)
        });
        // Sampling noise must not make more memory look worse. A larger fall is kept, since it can
        // be real when clients read keys in a loop.
        let is_chance = |fall: f64| (0.0..LARGEST_FALL_BY_CHANCE).contains(&fall);
        for (size, next) in [(0, REAL), (2, REAL), (3, 2)] {
            if is_chance(ratios[size.min(next)] - ratios[size.max(next)]) {
                ratios[size] = ratios[next];
            }
        }
        Some(ratios)
    }
}

/// The hits, and all reads, between two counts.
fn since(before: Reads, now: Reads) -> (u64, u64) {
    let hits = now.hits.saturating_sub(before.hits);
    (hits, hits + now.misses.saturating_sub(before.misses))
}
