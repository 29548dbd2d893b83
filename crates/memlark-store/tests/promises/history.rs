//! Random stores, and random things to have happened to them.

use std::env;

use memlark_store::Options;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::cache::{Cache, LONGEST_VALUE, Visit};
use crate::seed::seed;

/// Keeps a test short: a larger store has no values so small that it would hold more.
const MOST_ITEMS: usize = 120_000;

pub(crate) struct Scene {
    pub(crate) cache: Cache,
    pub(crate) rng: SmallRng,
}

/// Runs `test` on new stores of 4 to 256 MiB, which have 1 to 32 shards. `MEMLARK_SEEDS=500`
/// tries more of them, and `MEMLARK_SEED` says which is the first.
pub(crate) fn for_each_scene(evict: bool, test: impl Fn(&mut Scene)) {
    let seeds = env::var("MEMLARK_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    let first = seed(0);
    for seed in first..first + seeds {
        let mut rng = SmallRng::seed_from_u64(seed);
        let options = Options {
            memory_limit: 4 << 20 << (seed % 7),
            threads: *[1, 4, 16].choose(&mut rng).unwrap(),
            evict,
            cas: seed % 5 != 4,
            hash_seed: Some(seed),
            ..Options::default()
        };
        println!("MEMLARK_SEED={seed}");
        let cache = Cache::new(options);
        test(&mut Scene { cache, rng });
    }
}

impl Scene {
    /// A length of any order of magnitude, up to a part of the memory.
    pub(crate) fn any_len(&mut self, memory_divisor: usize) -> usize {
        let shortest = (self.cache.memory / MOST_ITEMS).saturating_sub(40).max(1);
        let longest = (self.cache.memory / memory_divisor).min(LONGEST_VALUE);
        self.len_between(shortest, longest)
    }

    pub(crate) fn len_between(&mut self, shortest: usize, longest: usize) -> usize {
        let ratio = longest as f64 / shortest as f64;
        (shortest as f64 * ratio.powf(self.rng.random())) as usize
    }

    pub(crate) fn any_visit(&mut self) -> Visit {
        *Visit::ALL.choose(&mut self.rng).unwrap()
    }

    /// Fills the store, and then does several kinds of thing to it.
    pub(crate) fn live_through_anything(&mut self) {
        for phase in 0..4 {
            let len = self.any_len(4);
            let share = self.rng.random_range(1.0..1.5);
            let mut ids = self.cache.new_ids(self.cache.items_in(share, len));
            let kind = self.rng.random_range(0..if phase < 3 { 8 } else { 7 });
            println!("  history {kind} with {len} bytes");
            ids.iter().for_each(|&id| self.cache.set(id, len));
            match kind {
                0 => {}
                1 => self.visit_at_random(&ids, len, 1.0),
                2 => self.visit_at_random(&ids, len, 4.0),
                3 => self.use_all_that_is_held(&ids, len),
                4 => {
                    ids.retain(|&id| self.cache.holds(id));
                    ids.iter().rev().for_each(|&id| self.cache.set(id, len));
                }
                5 => {
                    ids.shuffle(&mut self.rng);
                    for &id in &ids {
                        let len = self.rng.random_range(len / 2..=len);
                        self.cache.set(id, len);
                    }
                }
                6 => ids.iter().step_by(7).for_each(|&id| self.cache.delete(id)),
                _ => self.cache.flush(),
            }
            self.cache.now += 1;
            while self.cache.store.tidy(self.cache.now) {}
        }
    }

    /// Twice as many visits as there are keys. A higher `skew` favours the first ones more.
    pub(crate) fn visit_at_random(&mut self, ids: &[u64], len: usize, skew: f64) {
        let visit = self.any_visit();
        for _ in 0..2 * ids.len() {
            let place = self.rng.random::<f64>().powf(skew) * ids.len() as f64;
            self.cache.visit(visit, ids[place as usize], len);
        }
    }

    /// Leaves no item that looks less wanted than another.
    pub(crate) fn use_all_that_is_held(&mut self, ids: &[u64], len: usize) {
        let mut held = ids.to_vec();
        held.retain(|&id| self.cache.holds(id));
        for _ in 0..3 {
            held.shuffle(&mut self.rng);
            for &id in &held {
                self.cache.visit(Visit::Get, id, len);
            }
        }
    }
}
