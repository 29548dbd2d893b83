//! What an item costs does not depend on its age, in time or in writes.

use memlark_store::{Expiry, Options, Scan, Store};

use crate::{Cache, options};

const YEAR: u64 = 365 * 86_400;
const COUNT: usize = 20_000;

fn bytes(store: &Store, now: u64) -> u64 {
    store.stats(now).total().bytes
}

/// Lets years and billions of writes go by.
fn age(cache: &mut Cache) {
    cache.now += YEAR;
    cache.store.skip_cas(cache.store.highest_cas() + (1 << 33));
}

#[test]
fn items_that_are_read_after_years_do_not_grow() {
    for evict in [true, false] {
        let mut cache = Cache::new(Options {
            evict,
            ..options(16)
        });
        cache.fill('a', 10 * COUNT, 32);
        let before = bytes(&cache.store, cache.now);
        for _ in 0..3 {
            age(&mut cache);
            assert!((0..10 * COUNT).all(|n| cache.get('a', n * 7919 % (10 * COUNT))));
            assert_eq!(bytes(&cache.store, cache.now), before);
        }
        assert!(cache.used() <= cache.store.memory_limit());
    }
}

#[test]
fn old_items_in_use_go_round_beside_new_ones_without_growing() {
    let mut cache = Cache::new(options(16));
    for group in ['a', 'b', 'c'] {
        cache.fill(group, COUNT, 32);
        age(&mut cache);
    }
    let size = bytes(&cache.store, cache.now) / (3 * COUNT) as u64;
    for n in 0..40 * COUNT {
        cache.set('n', n, 32);
        assert!(cache.get(['a', 'b', 'c'][n % 3], n / 3 % COUNT));
    }
    assert_eq!(bytes(&cache.store, cache.now), size * cache.items() as u64);
}

/// By how many bytes an item grows on average when items of so many ages are restored.
fn growth_when_restored(ages: usize) -> f64 {
    let (mut old, new) = (Cache::new(options(64)), Store::new(options(64)));
    for group in ('a'..).take(ages) {
        let expiry = |n| [Expiry::NEVER, Expiry::at(old.now + 20 * YEAR)][n % 2];
        assert!((0..COUNT).all(|n| old.try_set(group, n, 32, expiry(n))));
        age(&mut old);
    }
    let mut scan = Scan::default();
    while old.store.scan(&mut scan, old.now, 100, |item| {
        let key = new.key(item.key);
        new.restore(key, old.now, item.value.tail, item.attributes)
            .unwrap();
        let restored = new.inspect(key, old.now, |item| item.attributes);
        assert_eq!(restored, Some(item.attributes));
    }) {}
    (bytes(&new, old.now) - bytes(&old.store, old.now)) as f64 / (ages * COUNT) as f64
}

#[test]
fn restored_items_of_a_few_ages_do_not_grow_and_those_of_many_hardly_do() {
    assert_eq!([1, 4].map(growth_when_restored), [0.0; 2]);
    assert!(growth_when_restored(12) < 2.5);
}
