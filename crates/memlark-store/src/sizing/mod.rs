//! Estimating the hit ratio that a store would have with other memory limits.
//!
//! A [`sieve`] picks a sample of the keys by their hashes, as the SHARDS algorithm does. Commands
//! on those keys are replayed in a [`simulation`] of the eviction policy at each *size*: 0.5, 1, 2
//! and 4 times the real limit. The simulation supplies only the differences between sizes, which
//! the [`window`] adds to the measured hit ratio. The hottest keys hit at every size, so it does
//! not matter whether the sample has them.

mod refills;
mod sample;
mod sieve;
mod simulation;
mod sizes;
mod window;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use sieve::{Fingerprint, Sieve};
use simulation::{RealItem, Simulation};
use sizes::limits;
pub use window::Reads;
use window::Window;

use crate::{Expiry, Key, Store, Time};

/// The most seconds between reviews, while there is traffic.
const REVIEW_INTERVAL: Time = 10;

/// A command that has looked for an item.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lookup {
    /// The length of the value that the key now has, if it was found.
    pub found: Option<usize>,
    /// Whether the command counts in the hit ratio, as one of the [`Reads`].
    pub is_counted: bool,
    /// The expiry that it gives the item.
    pub touch: Option<Expiry>,
}

/// What recent traffic says about other memory limits.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// How many reads the estimate covers.
    pub lookups: u64,
    /// How many seconds it covers.
    pub seconds: u64,
    /// The hit ratios at 0.5, 1, 2 and 4 times the memory limit.
    pub curve: Result<[Point; 4], NoEstimate>,
}

/// The hit ratio at one memory limit.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// In bytes. Half of a limit is rounded down to whole MiB.
    pub memory_limit: usize,
    /// From 0 to 1.
    pub hit_ratio: f64,
}

/// Why there is no estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoEstimate {
    /// Too few reads have been sampled.
    TooLittleTraffic,
    /// The store does not evict, or has a flash tier, and neither is simulated.
    Unavailable,
}

/// Estimates hit ratios from a sample of a store's keys, in under 1 MiB of memory. Tell it of each
/// command once the store has executed it.
pub struct Sizing {
    sieve: Sieve,
    review_at: AtomicU64,
    state: Mutex<State>,
}

struct State {
    /// Made when the first key is picked.
    simulation: Option<Box<Simulation>>,
    window: Window,
    limit: usize,
}

impl Sizing {
    /// For a store that has served no reads.
    pub fn new(store: &Store, now: Time) -> Self {
        let limit = store.memory_limit();
        Self {
            sieve: Sieve::new(simulation::rate(limit, 0.0)),
            review_at: AtomicU64::new(now),
            state: Mutex::new(State {
                simulation: None,
                window: Window::new(now, Reads::default()),
                limit,
            }),
        }
    }

    /// Notes a read, or a change that needs the key's item, such as `append`.
    #[inline(always)]
    pub fn note_lookup(&self, store: &Store, key: Key<'_>, now: Time, lookup: Lookup) {
        let fingerprint = Fingerprint::of(key.hash);
        let is_sampled = match lookup.found {
            Some(len) => self.sieve.picks(fingerprint, key.bytes.len() + len),
            None => self.sieve.may_have_picked(fingerprint),
        };
        if is_sampled {
            self.simulate_lookup(store, key, now, lookup);
        }
    }

    /// Notes that a whole value of `len` bytes has been stored.
    #[inline(always)]
    pub fn note_write(&self, store: &Store, key: Key<'_>, now: Time, len: usize) {
        let fingerprint = Fingerprint::of(key.hash);
        if self.sieve.picks(fingerprint, key.bytes.len() + len)
            || self.sieve.may_have_picked(fingerprint)
        {
            self.simulate_write(store, key, now);
        }
    }

    /// Notes that a key is to have no item, whether it had one or not. It takes none of the
    /// store's locks.
    #[inline]
    pub fn note_removal(&self, key: Key<'_>) {
        let fingerprint = Fingerprint::of(key.hash);
        if self.sieve.may_have_picked(fingerprint)
            && let Some(simulation) = &mut self.state.lock().simulation
        {
            simulation.delete(fingerprint);
            self.sieve.note_change(fingerprint);
        }
    }

    #[cold]
    fn simulate_lookup(&self, store: &Store, key: Key<'_>, now: Time, lookup: Lookup) {
        let fingerprint = Fingerprint::of(key.hash);
        let is_plain_hit = lookup.is_counted && lookup.found.is_some();
        if is_plain_hit && self.sieve.is_saturated(fingerprint) {
            return;
        }
        let found = lookup.found.and_then(|_| inspect(store, key, now));
        self.simulate(store, fingerprint, now, |simulation, window| {
            let hits = simulation.look_up(fingerprint, found, lookup.touch, &self.sieve);
            if let Some(hits) = hits.filter(|_| lookup.is_counted) {
                window.add(hits);
            }
        });
    }

    #[cold]
    fn simulate_write(&self, store: &Store, key: Key<'_>, now: Time) {
        let (fingerprint, stored) = (Fingerprint::of(key.hash), inspect(store, key, now));
        self.simulate(store, fingerprint, now, |simulation, _| match stored {
            Some(stored) => simulation.write(fingerprint, stored, &self.sieve),
            None => simulation.delete(fingerprint),
        });
    }

    fn simulate(
        &self,
        store: &Store,
        fingerprint: Fingerprint,
        now: Time,
        event: impl FnOnce(&mut Simulation, &mut Window),
    ) {
        if !can_simulate(store) {
            return self.sieve.close();
        }
        let state = &mut *self.state.lock();
        let new = || Box::new(Simulation::new(state.limit));
        let simulation = state.simulation.get_or_insert_with(new);
        simulation.advance(now, store.flushes(), &self.sieve);
        self.sieve.note_change(fingerprint);
        event(simulation, &mut state.window);
        if state.window.is_period_full() {
            self.review_at.store(0, Relaxed);
        }
    }

    /// Whether [`Sizing::review`] should be called. Ask a few times a second, or more if traffic is
    /// heavy.
    #[inline]
    pub fn needs_review(&self, now: Time) -> bool {
        self.review_at.load(Relaxed) <= now
    }

    /// Catches up with the store's limit and its `reads`.
    pub fn review(&self, store: &Store, now: Time, reads: Reads) {
        self.review_at.store(now + REVIEW_INTERVAL, Relaxed);
        if !can_simulate(store) {
            return;
        }
        let limit = store.memory_limit();
        let state = &mut *self.state.lock();
        if std::mem::replace(&mut state.limit, limit) != limit {
            state.window = Window::new(now, reads);
        }
        match &mut state.simulation {
            Some(simulation) => simulation.set_limit(limit, &self.sieve),
            None => self.sieve.set_rate(simulation::rate(limit, 0.0)),
        }
        state.window.advance(now, reads, state.all_fits(store));
    }

    /// Forgets the reads so far, which are counted from zero again, but not which items are held.
    pub fn reset(&self, now: Time) {
        self.state.lock().window = Window::new(now, Reads::default());
        self.review_at.store(0, Relaxed);
    }

    /// The estimate, given the store's `reads` so far.
    pub fn estimate(&self, store: &Store, now: Time, reads: Reads) -> Estimate {
        if self.state.lock().limit != store.memory_limit() {
            self.review(store, now, reads);
        }
        let state = self.state.lock();
        let (lookups, seconds) = state.window.extent(now, reads);
        let chance = state
            .simulation
            .as_ref()
            .map_or(0.0, |it| it.usual_chance());
        let ratios = match can_simulate(store) {
            true => (state
                .window
                .hit_ratios(reads, chance, state.all_fits(store)))
            .ok_or(NoEstimate::TooLittleTraffic),
            false => Err(NoEstimate::Unavailable),
        };
        let limits = limits(state.limit);
        let curve = ratios.map(|ratios| {
            std::array::from_fn(|size| Point {
                memory_limit: limits[size],
                hit_ratio: ratios[size],
            })
        });
        Estimate {
            lookups,
            seconds,
            curve,
        }
    }
}

impl State {
    /// Whether even the smallest limit would have held everything, so that no sample is needed.
    fn all_fits(&self, store: &Store) -> bool {
        store.used_bytes() < limits(self.limit)[0]
            && !self.simulation.as_ref().is_some_and(|it| it.has_evicted())
    }
}

fn can_simulate(store: &Store) -> bool {
    store.shared.options.evict && store.shared.tier.get().is_none()
}

fn inspect(store: &Store, key: Key<'_>, now: Time) -> Option<RealItem> {
    store.inspect(key, now, |item| RealItem {
        len: item.key.len() + item.value.len(),
        expiry: item.attributes.expiry,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Options, Set};

    #[test]
    fn it_takes_under_a_mebibyte_however_many_keys_there_are() {
        let store = Store::new(Options {
            memory_limit: 1 << 20,
            ..Options::default()
        });
        let sizing = Sizing::new(&store, 1);
        for n in 0..200_000_u64 {
            let (bytes, len) = (n.to_be_bytes(), [1000, 0][(n / 50_000 % 2) as usize]);
            let key = store.key(&bytes);
            store.set(key, 1, &Set::of(&[0; 1000][..len])).unwrap();
            sizing.note_write(&store, key, 1, len);
        }
        let simulation = sizing.state.lock().simulation.take().unwrap();
        let size = size_of::<Sizing>() + size_of::<Simulation>();
        let size = size + sizing.sieve.heap_size() + simulation.heap_size();
        assert!((900_000..1 << 20).contains(&size), "{size}");
    }
}
