//! Saving a store's items, and filling another with them.

use memlark_store::{Attributes, Item, LeftOut, Options, Scan};

use crate::{Cache, MIB, NOW, key, options};

type Saved = (Vec<u8>, Attributes, Vec<u8>);

fn saved(item: Item<'_>) -> Saved {
    (item.key.to_vec(), item.attributes, item.value.to_vec())
}

/// The items, least recent first.
fn scan(cache: &Cache) -> Vec<Saved> {
    let (mut scan, mut items) = (Scan::default(), vec![Vec::new(); Scan::RECENCIES]);
    let mut keep = |item: Item<'_>, recency: usize| items[recency].push(saved(item));
    while (cache.store).scan_with_recency(&mut scan, NOW, 100, &mut keep) {}
    items.concat()
}

fn take(cache: &Cache) -> Vec<Saved> {
    let mut items = Vec::new();
    while cache.store.take_oldest(NOW, |item| items.push(saved(item))) {}
    assert_eq!(cache.items(), 0);
    items
}

fn restore(items: &[Saved], options: Options) -> Cache {
    let cache = Cache::new(options);
    let restoration = cache.store.begin_restoration(NOW, true);
    restoration.expect_items(items.len());
    for items in items.chunks(1000) {
        restoration.put_all(items.iter().map(|it| (&it.0[..], it.1, &it.2[..])));
    }
    assert_eq!(restoration.finish(), LeftOut::default());
    cache
}

/// Many small shards, whose part-filled segments make the most difference.
fn under_hash_key(seed: u64) -> Options {
    Options {
        hash_seed: Some(seed),
        threads: 8,
        ..options(16)
    }
}

#[test]
fn nothing_is_evicted_until_a_write_and_restarts_do_not_add_up() {
    for len in [0, 100, 4000, 9000] {
        let mut cache = Cache::new(under_hash_key(0));
        let count = 20 * MIB / (len + 30);
        cache.fill('a', count, len);
        // The items that were read get a queue of their own, and so take more segments.
        (0..count).step_by(1000).for_each(|n| _ = cache.get('a', n));
        for seed in 1..6 {
            let before = cache.items();
            cache = restore(&scan(&cache), under_hash_key(seed));
            cache.tidy();
            (0..count).step_by(50).for_each(|n| _ = cache.get('a', n));
            cache.tidy();
            assert_eq!((cache.items(), cache.evicted()), (before, 0), "{len} B");
            cache.fill(char::from(b'a' + seed as u8), count / 1000, len);
            assert!(cache.used() < 16 * MIB + MIB / 2, "{len} B");
        }
        cache.fill('z', count / 10, len);
        cache.tidy();
        assert!(cache.used() <= 16 * MIB, "{len} B");
    }
}

#[test]
fn a_store_that_is_over_its_limit_comes_down_as_it_is_written_to() {
    let larger = Cache::new(options(18));
    larger.fill('a', 200_000, 100);
    let cache = restore(&scan(&larger), options(16));
    cache.tidy();
    assert_eq!(cache.items(), larger.items());
    cache.fill('b', 1000, 100);
    cache.tidy();
    assert!((17 * MIB..larger.used()).contains(&cache.used()));
    cache.fill('c', 30_000, 100);
    assert!(cache.used() <= 16 * MIB);
}

#[test]
fn the_items_written_last_are_not_the_first_to_go() {
    for (save, cas) in [(scan as fn(&_) -> _, true), (scan, false), (take, true)] {
        for len in [100, 20_000] {
            let options = |seed| Options {
                cas,
                ..under_hash_key(seed)
            };
            let (first, count) = (Cache::new(options(0)), 16 * MIB / (len + 30));
            first.fill('a', count, len);
            first.fill('b', count / 5, len);
            let second = restore(&save(&first), options(1));
            second.fill('c', count / 3, len);
            assert_eq!(second.kept('b', count / 5), count / 5, "{len} B");
        }
    }
}

#[test]
fn taking_the_items_shows_each_once_and_frees_their_memory() {
    let cache = Cache::new(options(16));
    cache.fill('a', 50_000, 100);
    cache.fill('b', 300, 10_000);
    cache.delete('a', 7);
    let mut keys: Vec<_> = take(&cache).into_iter().map(|item| item.0).collect();
    keys.sort();
    let short = (0..50_000).filter(|&n| n != 7).map(|n| key('a', n));
    assert!(
        keys.into_iter()
            .eq(short.chain((0..300).map(|n| key('b', n))))
    );
    assert!(cache.used() < MIB / 4);
}
