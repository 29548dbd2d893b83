//! A store whose values move to a tier.

use std::sync::Arc;

use memlark_store::{Place, Tier, Value};

use crate::{Cache, options};

/// Takes every value, and keeps none of their bytes.
struct Sink;

impl Tier for Sink {
    fn takes(&self, _: usize, value_len: usize) -> bool {
        value_len > Place::SIZE
    }

    fn is_working(&self) -> bool {
        true
    }

    fn is_busy(&self) -> bool {
        false
    }

    fn put(&self, _: &[u8], value: Value<'_>) -> Option<Place> {
        Place::new(0, value.len())
    }

    fn claim(&self, _: usize, place: Place) -> Option<Place> {
        Some(place)
    }

    fn release(&self, _: usize, _: Place) {}
}

#[test]
fn the_keys_that_were_read_last_stay_when_writes_follow_a_long_time_of_reads() {
    const KEYS: usize = 250_000;
    let cache = Cache::new(options(8));
    cache.store.attach_tier(Arc::new(Sink));
    cache.fill('a', KEYS, 100);
    assert!(cache.evicted() > 0);
    let mut held: Vec<_> = (0..KEYS).collect();
    for _ in 0..5 {
        held.retain(|&n| cache.get('a', n));
    }
    let lately = || held.iter().step_by(10).filter(|&&n| cache.get('a', n));
    let before = lately().count();

    cache.fill('b', held.len() / 10, 100);
    let after = lately().count();
    assert!(after >= before - before / 50, "{after} of {before}");
}
