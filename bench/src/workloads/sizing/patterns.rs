//! Ways in which a look-aside client may ask for keys. A cache of 16 MiB holds about 30,000 items
//! of the usual length.

use std::mem;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::{StandardNormal, Zipf};

use super::Traffic;
use crate::client::BATCH_LEN;
use crate::workloads::mixed::Command::{self, Delete, Get, Set};
use crate::workloads::mixed::{Kind, Request};

const REQUESTS_PER_SECOND: u64 = 10_000;
const LONGEST_VALUE: f64 = 200_000.0;

#[derive(Clone, Copy)]
pub(crate) struct Pattern {
    requests: u64,
    /// The command and the key of the request with this number.
    next: fn(&mut SmallRng, u64) -> (Command, u64),
    median_len: f64,
    /// Of the logarithm of the lengths.
    spread: f64,
    ttl: u32,
}

impl Pattern {
    pub(crate) const UNIFORM: Self = Self {
        requests: 600_000,
        next: |rng, _| (Get, rng.random_range(0..80_000)),
        median_len: 450.0,
        spread: 0.5,
        ttl: 0,
    };
    pub(crate) const ZIPF: Self = Self {
        next: |rng, _| (Get, zipf(rng, 1e6, 1.0)),
        ..Self::UNIFORM
    };
    pub(crate) const SMALL_VALUES: Self = Self {
        requests: 1_500_000,
        next: |rng, _| (Get, zipf(rng, 1e6, 0.735)),
        median_len: 60.0,
        ..Self::UNIFORM
    };
    /// From a few bytes to the longest.
    pub(crate) const VARIED_VALUES: Self = Self {
        requests: 200_000,
        next: |rng, _| (Get, zipf(rng, 5e4, 0.8)),
        spread: 2.0,
        ..Self::UNIFORM
    };
    /// A third of the keys are asked for only once.
    pub(crate) const SCAN: Self = Self {
        next: |rng, number| match number % 3 {
            0 => (Get, 1 << 40 | number),
            _ => (Get, rng.random_range(0..40_000)),
        },
        ..Self::UNIFORM
    };
    /// The newest keys are the most popular.
    pub(crate) const DRIFT: Self = Self {
        next: |rng, number| (Get, number / 10 + 200_000 - zipf(rng, 2e5, 0.9)),
        ..Self::UNIFORM
    };
    pub(crate) const LOOP: Self = Self {
        next: |_, number| (Get, number % 45_000),
        ..Self::UNIFORM
    };
    pub(crate) const EXPIRY: Self = Self {
        ttl: 10,
        ..Self::UNIFORM
    };
    pub(crate) const DELETES: Self = Self {
        next: |rng, number| {
            let command = [Delete, Set, Get, Get, Get][number as usize % 5];
            (command, rng.random_range(0..80_000))
        },
        ..Self::UNIFORM
    };

    pub(super) fn traffic(self, seed: u64) -> impl Traffic {
        LookAside {
            pattern: self,
            rng: SmallRng::seed_from_u64(seed),
            sent: 0,
            refills: Vec::new(),
        }
    }

    /// Seeding the draw with the key gives it the same length every time.
    fn value_len(&self, key: u64) -> usize {
        let normal: f64 = SmallRng::seed_from_u64(key).sample(StandardNormal);
        (self.median_len * (self.spread * normal).exp()).min(LONGEST_VALUE) as usize
    }
}

fn zipf(rng: &mut SmallRng, keys: f64, exponent: f64) -> u64 {
    rng.sample(Zipf::new(keys, exponent).expect("both are positive")) as u64
}

struct LookAside {
    pattern: Pattern,
    rng: SmallRng,
    sent: u64,
    refills: Vec<Request>,
}

impl Traffic for LookAside {
    fn next_batch(&mut self) -> Option<Vec<Request>> {
        let mut batch = mem::take(&mut self.refills);
        for _ in 0..BATCH_LEN {
            let (command, key) = (self.pattern.next)(&mut self.rng, self.sent);
            self.sent += 1;
            batch.push(Request {
                kind: Kind::Pages,
                command,
                key,
                value_len: self.pattern.value_len(key),
                ttl: self.pattern.ttl,
                is_scored: command == Get,
            });
        }
        (self.sent <= self.pattern.requests).then_some(batch)
    }

    fn answer(&mut self, request: Request, was_found: bool) {
        self.refills.extend(request.follow_up(was_found));
    }

    fn seconds(&self) -> u64 {
        self.sent / REQUESTS_PER_SECOND
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_change_the_writes_but_not_the_reads() {
        let requests = |was_found| {
            let (mut traffic, mut all) = (Pattern::DELETES.traffic(1), Vec::new());
            for _ in 0..10 {
                let batch = traffic.next_batch().unwrap();
                batch.iter().for_each(|&it| traffic.answer(it, was_found));
                all.extend(batch);
            }
            all.into_iter().partition(|it| it.command == Get)
        };
        let [hitting, missing]: [(Vec<_>, Vec<_>); 2] = [true, false].map(requests);
        assert_eq!(hitting.0, missing.0);
        assert_eq!((hitting.1.len(), missing.1.len()), (800, 800 + 9 * 120));
    }
}
