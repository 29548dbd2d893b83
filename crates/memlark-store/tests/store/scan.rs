//! Passes over all items.

use std::collections::HashMap;

use memlark_store::Scan;

use crate::{Cache, MIB, options};

#[test]
fn a_scan_sees_each_lasting_item_once_while_the_index_grows() {
    // Started small, the store has one shard, whose index splits again and again.
    let cache = Cache::new(options(2));
    cache.store.set_memory_limit(256 * MIB);
    cache.fill('a', 50_000, 8);

    let (mut scan, mut seen, mut added) = (Scan::default(), HashMap::new(), 0);
    while cache.store.scan(&mut scan, cache.now, 100, |item| {
        *seen.entry(item.key.to_vec()).or_insert(0) += 1;
    }) {
        for _ in 0..200 {
            cache.set('b', added, 8);
            cache.set('a', added % 50_000, added % 20);
            added += 1;
        }
    }
    assert!(added > 100_000);
    assert!(seen.values().all(|&times| times == 1));
    assert!((0..50_000).all(|n| seen.contains_key(&crate::key('a', n)[..])));
    assert_eq!(cache.kept('b', added), added);
}

#[test]
fn a_scan_sees_each_lasting_item_once_while_the_index_shrinks() {
    const PASSING: usize = 200_000;
    // The index collapses early in one pass, and late in another.
    for seen_before in [1, 50_000, 110_000, 180_000] {
        let cache = Cache::new(options(2));
        cache.store.set_memory_limit(256 * MIB);
        cache.fill('a', 3000, 8);
        cache.fill('b', PASSING, 8);

        let (mut scan, mut seen, mut passing) = (Scan::default(), HashMap::new(), 0..PASSING);
        while cache.store.scan(&mut scan, cache.now, 100, |item| {
            *seen.entry(item.key.to_vec()).or_insert(0) += 1;
        }) {
            if seen.len() >= seen_before {
                passing.by_ref().for_each(|n| cache.delete('b', n));
            }
        }
        assert_eq!(cache.items(), 3000);
        assert!(seen.values().all(|&times| times == 1));
        assert!((0..3000).all(|n| seen.contains_key(&crate::key('a', n)[..])));
    }
}
