//! The busiest keys of the last minute or so, from a sample of requests.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::mem;

use memlark_store::Time;
use parking_lot::Mutex;

/// The figures cover the last period and the present one.
const PERIOD: Time = 30;

/// A period that has this many keys keeps only the [`KEPT`] busiest by requests and the busiest by
/// bytes.
const MOST_KEYS: usize = 1024;
const KEPT: usize = 128;

/// How many keys are reported by requests, and how many by bytes.
const SHOWN: usize = 20;

/// A key needs this many samples to be reported. One sample can stand for thousands of requests,
/// and so make any key seem busy by chance.
const FEWEST_SAMPLES: u64 = 3;

/// Estimates, for one key.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) requests: u64,
    /// The bytes of values that were read or written.
    pub(crate) bytes: u64,
    samples: u64,
}

impl Tally {
    fn add(&mut self, other: Self) {
        self.requests += other.requests;
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.samples += other.samples;
    }

    fn is_credible(&self) -> bool {
        self.samples >= FEWEST_SAMPLES.min(self.requests)
    }
}

type Tallies = HashMap<Box<[u8]>, Tally>;

/// Keys with their tallies, the busiest first.
pub(crate) type Ranking = Vec<(Box<[u8]>, Tally)>;

#[derive(Default)]
pub(crate) struct HotKeys(Mutex<Periods>);

#[derive(Default)]
struct Periods {
    number: u64,
    present: Tallies,
    last: Tallies,
    cleared: Time,
}

impl Periods {
    fn advance(&mut self, now: Time) {
        // A worker's time may be a moment behind another's.
        match (now / PERIOD).checked_sub(self.number) {
            Some(1) => self.last = mem::take(&mut self.present),
            Some(2..) => (self.last, self.present) = Default::default(),
            Some(0) | None => return,
        }
        self.number = now / PERIOD;
    }
}

impl HotKeys {
    /// Counts a sample that stands for `weight` requests, each with a value of `len` bytes.
    pub(crate) fn count(&self, key: &[u8], len: usize, weight: u64, now: Time) {
        let mut periods = self.0.lock();
        periods.advance(now);
        let tallies = &mut periods.present;
        if tallies.len() >= MOST_KEYS {
            *tallies = rankings(tallies, KEPT).into_iter().flatten().collect();
        }
        let sample = Tally {
            requests: weight,
            bytes: weight.saturating_mul(len as u64),
            samples: 1,
        };
        match tallies.get_mut(key) {
            Some(tally) => tally.add(sample),
            None => drop(tallies.insert(key.into(), sample)),
        }
    }

    /// The busiest keys by requests, and by bytes.
    pub(crate) fn busiest(&self, now: Time) -> [Ranking; 2] {
        let mut periods = self.0.lock();
        periods.advance(now);
        let mut tallies = periods.last.clone();
        for (key, tally) in &periods.present {
            tallies.entry(key.clone()).or_default().add(*tally);
        }
        drop(periods);
        tallies.retain(|_, tally| tally.is_credible());
        rankings(&tallies, SHOWN)
    }

    /// The seconds that the figures cover.
    pub(crate) fn window(&self, started: Time, now: Time) -> u64 {
        let since = started.max(self.0.lock().cleared);
        (PERIOD + now % PERIOD).min(now.saturating_sub(since)) + 1
    }

    pub(super) fn clear(&self, now: Time) {
        *self.0.lock() = Periods {
            cleared: now,
            ..Periods::default()
        };
    }
}

fn rankings(tallies: &Tallies, len: usize) -> [Ranking; 2] {
    let measures: [fn(&Tally) -> u64; 2] = [|tally| tally.requests, |tally| tally.bytes];
    measures.map(|measure| {
        let mut all: Vec<_> = tallies
            .iter()
            .filter(|(_, tally)| measure(tally) > 0)
            .collect();
        all.sort_unstable_by_key(|&(key, tally)| (Reverse(measure(tally)), key));
        all.into_iter()
            .take(len)
            .map(|(key, tally)| (key.clone(), *tally))
            .collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counters::{SampleBudget, Sampler};

    #[test]
    fn a_few_thousand_samples_find_the_busy_keys_among_millions_of_others() {
        let (hot_keys, sampler) = (HotKeys::default(), Sampler::new(1));
        let (budget, mut samples) = (SampleBudget::new(1), 0);
        for n in 0..10_000_000_u64 {
            let now = 3000 + n / 2_000_000;
            let (key, len) = match n % 50 {
                0..5 => (0, 10),
                5 => (1, 100_000),
                _ => (n, 100),
            };
            if let Some(weight) = sampler.pick(&budget, now) {
                hot_keys.count(&key.to_be_bytes(), len, weight, now);
                samples += 1;
            }
        }
        let [by_requests, by_bytes] = hot_keys.busiest(3004);
        assert_eq!(*by_requests[0].0, 0_u64.to_be_bytes());
        assert!((800_000..1_200_000).contains(&by_requests[0].1.requests));
        assert_eq!(*by_bytes[0].0, 1_u64.to_be_bytes());
        let mut others = by_requests
            .iter()
            .chain(&by_bytes)
            .filter(|(key, _)| key[..7] != [0; 7]);
        assert!(
            others.all(|(_, tally)| tally.requests == 1),
            "each was asked for once"
        );
        assert!(samples < 16_384 + 5 * 4000, "{samples}");
        assert!(hot_keys.busiest(3060).iter().all(Vec::is_empty));
    }
}
