//! The estimate for other limits, against stores that really have them.

use memlark_store::{
    Delete, Expiry, Get, Lookup, NoEstimate, Options, Reads, Set, Sizing, Store, Time,
};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::{MIB, NOW};

const REQUESTS_PER_SECOND: u64 = 10_000;

static ZEROES: [u8; 256 << 10] = [0; 256 << 10];

enum Request {
    /// A read, and after a miss a write.
    Fetch,
    Read,
    Touch,
    Write,
    Delete,
}

#[derive(Clone, Copy)]
struct Traffic {
    requests: u64,
    /// The key and the kind of the request with this number.
    next: fn(&mut SmallRng, u64) -> (u64, Request),
    value_len: fn(u64) -> usize,
    ttl: i64,
}

const UNIFORM: Traffic = Traffic {
    requests: 400_000,
    next: |rng, _| (rng.random_range(0..40_000), Request::Fetch),
    value_len: |_| 500,
    ttl: 0,
};

/// Close to Zipf's law with an exponent of 1.
fn skewed(rng: &mut SmallRng, keys: u64) -> u64 {
    (keys as f64).powf(rng.random()) as u64
}

struct Cache {
    store: Store,
    /// `None` in a store that only shows the true hit ratio.
    sizing: Option<Sizing>,
    reads: Reads,
    now: Time,
}

impl Cache {
    fn new(memory_limit: usize) -> Self {
        let store = Store::new(Options {
            memory_limit,
            hash_seed: Some(1),
            ..Options::default()
        });
        Self {
            sizing: Some(Sizing::new(&store, NOW)),
            store,
            reads: Reads::default(),
            now: NOW,
        }
    }

    fn execute(&mut self, id: u64, request: Request, traffic: &Traffic) {
        let (store, sizing, now, bytes) = (&self.store, &self.sizing, self.now, id.to_be_bytes());
        let (key, expiry) = (store.key(&bytes), Expiry::from_exptime(traffic.ttl, now));
        let mut look_up = |touch: Option<Expiry>| {
            let get = Get {
                touch,
                ..Get::default()
            };
            let found = store.get(key, now, &get, |hit| hit.item.value.len()).ok();
            let is_counted = touch.is_none();
            let lookup = Lookup {
                found,
                is_counted,
                touch,
            };
            sizing
                .iter()
                .for_each(|it| it.note_lookup(store, key, now, lookup));
            self.reads.hits += u64::from(is_counted && found.is_some());
            self.reads.misses += u64::from(is_counted && found.is_none());
            found.is_some()
        };
        match request {
            Request::Read => _ = look_up(None),
            Request::Touch => _ = look_up(Some(expiry)),
            Request::Fetch if look_up(None) => {}
            Request::Fetch | Request::Write => {
                let value = &ZEROES[..(traffic.value_len)(id)];
                let set = Set {
                    expiry,
                    ..Set::of(value)
                };
                store.set(key, now, &set).unwrap();
                sizing
                    .iter()
                    .for_each(|it| it.note_write(store, key, now, value.len()));
            }
            Request::Delete => {
                _ = store.delete(key, now, &Delete::default());
                sizing.iter().for_each(|it| it.note_removal(key));
            }
        }
        if let Some(sizing) = sizing
            && sizing.needs_review(now)
        {
            sizing.review(store, now, self.reads);
        }
    }

    /// Gives the hit ratio of the second half.
    fn serve(&mut self, traffic: &Traffic) -> f64 {
        let mut rng = SmallRng::seed_from_u64(self.now);
        for number in 0..traffic.requests {
            if number % REQUESTS_PER_SECOND == 0 {
                self.now += 1;
                while self.store.tidy(self.now) {}
            }
            if number == traffic.requests / 2 {
                self.reads = Reads::default();
                self.sizing.iter().for_each(|it| it.reset(self.now));
            }
            let (id, request) = (traffic.next)(&mut rng, number);
            self.execute(id, request, traffic);
        }
        self.reads.hits as f64 / (self.reads.hits + self.reads.misses) as f64
    }

    /// Each limit in MiB, and its hit ratio.
    fn curve(&self) -> Result<[(usize, f64); 4], NoEstimate> {
        let sizing = self.sizing.as_ref().unwrap();
        let curve = sizing.estimate(&self.store, self.now, self.reads).curve?;
        Ok(curve.map(|point| (point.memory_limit / MIB, point.hit_ratio)))
    }
}

fn true_hit_ratio(mib: usize, traffic: &Traffic) -> f64 {
    let mut cache = Cache::new(mib * MIB);
    cache.sizing = None;
    cache.serve(traffic)
}

/// `at_8_mib` is the hit ratio of a new store with the cache's own limit.
#[track_caller]
fn assert_curve_is_true(cache: &Cache, traffic: &Traffic, at_8_mib: f64) {
    let curve = cache.curve().unwrap();
    let real = curve.map(|(mib, _)| match mib {
        8 => at_8_mib,
        _ => true_hit_ratio(mib, traffic),
    });
    let errors = [0, 1, 2, 3].map(|size| (curve[size].1 - real[size]) * 100.0);
    assert!(
        errors.iter().all(|points| points.abs() <= 3.0),
        "estimated {curve:.3?}, but measured {real:.3?}"
    );
}

#[track_caller]
fn assert_estimate_is_true(traffic: Traffic) {
    let mut cache = Cache::new(8 * MIB);
    let hit_ratio = cache.serve(&traffic);
    assert_curve_is_true(&cache, &traffic, hit_ratio);
}

#[test]
fn uniform_reads() {
    assert_estimate_is_true(UNIFORM);
}

#[test]
fn a_few_very_hot_keys() {
    assert_estimate_is_true(Traffic {
        next: |rng, _| (skewed(rng, 300_000), Request::Fetch),
        ..UNIFORM
    });
}

#[test]
fn a_loop_that_does_not_fit() {
    assert_estimate_is_true(Traffic {
        requests: 12 * 28_000,
        next: |_, number| (number % 28_000, Request::Fetch),
        ..UNIFORM
    });
}

#[test]
fn a_loop_that_fits() {
    assert_estimate_is_true(Traffic {
        next: |_, number| (number % 11_000, Request::Fetch),
        ..UNIFORM
    });
}

#[test]
fn a_scan_among_popular_keys() {
    assert_estimate_is_true(Traffic {
        next: |rng, number| match number % 3 {
            0 => (1 << 40 | number, Request::Fetch),
            _ => (rng.random_range(0..15_000), Request::Fetch),
        },
        ..UNIFORM
    });
}

#[test]
fn a_few_large_values_among_small_ones() {
    assert_estimate_is_true(Traffic {
        requests: 200_000,
        next: |rng, _| (rng.random_range(0..10_000), Request::Fetch),
        value_len: |id| if id % 20 == 0 { 40_000 } else { 100 },
        ttl: 0,
    });
}

#[test]
fn values_of_every_size() {
    assert_estimate_is_true(Traffic {
        next: |rng, _| (skewed(rng, 50_000), Request::Fetch),
        value_len: |id| 32 << (id % 1021 + 1).trailing_zeros() << (id % 3),
        ..UNIFORM
    });
}

#[test]
fn small_values() {
    assert_estimate_is_true(Traffic {
        requests: 1_000_000,
        next: |rng, _| (rng.random_range(0..200_000), Request::Fetch),
        value_len: |_| 30,
        ttl: 0,
    });
}

#[test]
fn large_values() {
    assert_estimate_is_true(Traffic {
        requests: 20_000,
        next: |rng, _| (skewed(rng, 3000), Request::Fetch),
        value_len: |id| 20_000 + id as usize % 7 * 10_000,
        ttl: 0,
    });
}

#[test]
fn popularity_that_drifts() {
    assert_estimate_is_true(Traffic {
        next: |rng, number| (number / 10 + 100_000 - skewed(rng, 100_000), Request::Fetch),
        ..UNIFORM
    });
}

#[test]
fn items_that_expire() {
    assert_estimate_is_true(Traffic { ttl: 5, ..UNIFORM });
}

#[test]
fn items_that_are_touched() {
    assert_estimate_is_true(Traffic {
        next: |rng, number| match number % 2 {
            0 => (rng.random_range(0..30_000), Request::Touch),
            _ => (rng.random_range(0..30_000), Request::Fetch),
        },
        ttl: 6,
        ..UNIFORM
    });
}

#[test]
fn items_that_are_deleted_and_rewritten() {
    assert_estimate_is_true(Traffic {
        next: |rng, number| match number % 5 {
            0 => (rng.random_range(0..40_000), Request::Delete),
            1 => (rng.random_range(0..40_000), Request::Write),
            _ => (rng.random_range(0..40_000), Request::Fetch),
        },
        ..UNIFORM
    });
}

#[test]
fn clients_that_do_not_refill() {
    assert_estimate_is_true(Traffic {
        next: |rng, number| match number % 2 {
            0 => (number / 2, Request::Write),
            _ => (
                (number / 2).saturating_sub(rng.random_range(0..30_000)),
                Request::Read,
            ),
        },
        ..UNIFORM
    });
}

#[test]
fn it_follows_a_change_of_the_limit() {
    let mut cache = Cache::new(14 * MIB);
    cache.serve(&UNIFORM);
    cache.store.set_memory_limit(8 * MIB);
    assert_eq!(cache.curve(), Err(NoEstimate::TooLittleTraffic));
    cache.serve(&UNIFORM);
    assert_curve_is_true(&cache, &UNIFORM, true_hit_ratio(8, &UNIFORM));
}

#[test]
fn a_flush_empties_every_size() {
    let mut cache = Cache::new(8 * MIB);
    cache.serve(&UNIFORM);
    cache.store.flush(cache.now, cache.now);
    cache.serve(&Traffic {
        requests: 40_000,
        next: |_, number| (number, Request::Fetch),
        ..UNIFORM
    });
    let curve = cache.curve();
    assert_eq!(curve, Ok([4, 8, 16, 32].map(|mib| (mib, 0.0))));
}

#[test]
fn a_huge_cache_that_holds_everything_needs_no_sample() {
    let mut cache = Cache::new(65_536 * MIB);
    cache.serve(&Traffic {
        requests: 4000,
        next: |_, number| (number / 2, Request::Fetch),
        ..UNIFORM
    });
    let limits = [32_768, 65_536, 131_072, 262_144];
    assert_eq!(cache.curve(), Ok(limits.map(|mib| (mib, 0.5))));
}
