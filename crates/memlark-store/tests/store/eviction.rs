//! Which items a full store keeps.

use memlark_store::Expiry;

use crate::{Cache, MIB, options};

#[test]
fn unread_items_leave_oldest_first() {
    for len in [100, 3000, 20_000, 300_000] {
        let (cache, count) = (Cache::new(options(16)), 32 * MIB / len);
        cache.fill('a', count, len);
        assert_eq!(cache.kept('a', count * 4 / 10), 0, "{len}");
        assert!((count * 7 / 10..count).all(|n| cache.get('a', n)), "{len}");
    }
}

#[test]
fn items_in_use_outlast_a_scan() {
    let cache = Cache::new(options(16));
    cache.fill('h', 50_000, 100);
    assert_eq!(cache.kept('h', 50_000), 50_000);
    cache.fill('s', 500_000, 100);
    assert_eq!(cache.kept('h', 50_000), 50_000);
}

#[test]
fn memory_moves_between_item_sizes() {
    let cache = Cache::new(options(16));
    for (group, len) in [('a', 100), ('b', 4000), ('c', 100_000), ('d', 30)] {
        let count = 8 * MIB / (len + 40);
        cache.fill(group.to_ascii_uppercase(), 3 * count, len);
        cache.fill(group, count, len);
        let held = |n| {
            let key = crate::key(group, n);
            cache
                .store
                .inspect(cache.store.key(&key), cache.now, |_| ())
                .is_some()
        };
        assert!((0..count).all(held), "{len}");
    }
}

#[test]
fn rewrites_evict_nothing() {
    let cache = Cache::new(options(16));
    cache.fill('a', 90_000, 100);
    for round in 0..100_000 {
        cache.set('b', round % 200, 1 + round * 7919 % 6000);
        if round % 100 == 0 {
            cache.set('c', round / 100, 100);
        }
    }
    assert_eq!(cache.evicted(), 0);
    assert_eq!(cache.kept('a', 90_000) + cache.kept('c', 1000), 91_000);
}

#[test]
fn deleted_and_expired_bytes_are_reused_before_anything_is_evicted() {
    let mut cache = Cache::new(options(16));
    let soon = Expiry::at(cache.now + 5);
    for n in 0..16_000 {
        let expiry = if n % 10 == 0 { soon } else { Expiry::NEVER };
        assert!(cache.try_set('a', n, 950, expiry));
    }
    (5..16_000).step_by(10).for_each(|n| cache.delete('a', n));
    cache.now += 5;
    cache.fill('b', 2800, 950);
    assert_eq!(cache.evicted(), 0);
    assert_eq!(cache.kept('a', 16_000) + cache.kept('b', 2800), 15_600);
}

#[test]
fn compaction_keeps_the_order_of_eviction() {
    let cache = Cache::new(options(16));
    cache.fill('a', 40_000, 200);
    (0..40_000).step_by(4).for_each(|n| cache.delete('a', n));
    cache.fill('b', 65_000, 200);
    assert_eq!(cache.kept('b', 65_000), 65_000);
    assert_eq!(cache.kept('a', 25_000), 0);
}

#[test]
fn items_that_are_read_once_and_late_come_to_last() {
    let (cache, delay) = (Cache::new(options(16)), 15_000);
    let mut late_hits = 0;
    for n in 0..225_000 {
        cache.set('a', n, 300);
        if n >= delay && cache.get('a', n - delay) && n >= 150_000 {
            late_hits += 1;
        }
    }
    assert!(late_hits >= 75_000 * 95 / 100, "{late_hits}");
}

#[test]
fn a_burst_of_long_values_can_be_read_back_from_a_cache_full_of_used_items() {
    let cache = Cache::new(options(32));
    for n in 0..400_000 {
        cache.set('a', n, 100);
        cache.get('a', n);
    }
    cache.fill('b', 8, 900_000);
    assert_eq!(cache.kept('b', 8), 8);
}

#[test]
fn one_busy_key_does_not_age_the_others() {
    let (cache, quarter) = (Cache::new(options(4)), MIB / 20);
    cache.fill('a', 2 * quarter, 0);
    (0..3).for_each(|_| _ = cache.kept('a', 2 * quarter));
    for n in 0..quarter * 9 / 10 {
        cache.set('b', n, 0);
        cache.set('c', 0, 100);
    }
    assert_eq!(cache.kept('b', quarter), quarter * 9 / 10);
}
