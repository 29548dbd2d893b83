//! The budget: staying within it, changing it, and giving memory back.

use memlark_store::{Expiry, Get, Mode, Options, Pages, Set};

use crate::{Cache, MIB, options};

#[test]
fn a_small_item_costs_about_twenty_bytes() {
    let cache = Cache::new(options(32));
    let tomorrow = Expiry::at(cache.now + 86_400);
    assert!((0..800_000).all(|n| cache.try_set('a', n, 32, tomorrow)));
    assert!(cache.used() <= 32 * MIB);
    let overhead = 32 * MIB / cache.items() - 52;
    assert!(overhead <= 22, "{overhead}");
}

#[test]
fn a_tiny_store_takes_long_values() {
    let cache = Cache::new(options(2));
    for n in 0..20 {
        cache.set('a', n, 500_000);
        assert!(cache.get('a', n));
        assert!(cache.used() <= 2 * MIB);
    }
}

#[test]
fn a_huge_store_takes_memory_only_as_needed() {
    let cache = Cache::new(options(200_000));
    assert_eq!(cache.used(), 0);
    cache.fill('a', 10_000, 100);
    assert_eq!(cache.kept('a', 10_000), 10_000);
    assert!(cache.used() < 32 * MIB);
}

#[test]
fn the_limit_shrinks_and_grows() {
    let cache = Cache::new(options(32));
    cache.fill('a', 40_000, 1000);
    cache.store.set_memory_limit(8 * MIB);
    cache.tidy();
    assert!((7 * MIB..=8 * MIB).contains(&cache.used()));
    assert!(cache.get('a', 39_999));

    cache.store.set_memory_limit(64 * MIB);
    cache.fill('b', 50_000, 1000);
    assert_eq!(cache.kept('b', 50_000), 50_000);
}

#[test]
fn the_index_shrinks_back_to_one_page_a_shard() {
    let cache = Cache::new(options(2));
    cache.store.set_memory_limit(64 * MIB);
    cache.fill('a', 200_000, 8);
    (100..200_000).for_each(|n| cache.delete('a', n));
    assert_eq!(cache.kept('a', 100), 100);
    assert_eq!(cache.store.stats(cache.now).index_bytes, 4096);
}

#[test]
fn expired_and_flushed_items_go_without_being_read() {
    let mut cache = Cache::new(options(64));
    for n in 0..100_000 {
        let len = if n % 1000 == 0 { 50_000 } else { 100 };
        assert!(cache.try_set('a', n, len, Expiry::at(cache.now + 1 + n as u64 % 2 * 1000)));
    }
    cache.now += 1;
    cache.tidy();
    assert_eq!(cache.items(), 50_000);

    cache.store.flush(cache.now, cache.now);
    assert_eq!(cache.items(), 0);
    cache.tidy();
    assert_eq!(cache.store.stats(cache.now).total().swept, 100_000);
    assert!(cache.used() < MIB / 4, "{}", cache.used());
}

#[test]
fn without_eviction_a_full_store_refuses_until_room_is_made() {
    for len in [100, 8192] {
        let cache = Cache::new(Options {
            evict: false,
            ..options(8)
        });
        let stored = (0..)
            .take_while(|&n| cache.try_set('a', n, len, Expiry::NEVER))
            .count();
        assert!(stored * (len + 40) > 7 * MIB, "{stored}");
        assert!(!cache.try_set('b', 0, len, Expiry::NEVER));

        cache.set('a', 0, len);
        for n in 0..stored {
            cache.delete('a', n);
            // The index may need a page more, or a record a byte.
            if n >= 100 {
                cache.set('b', n - 100, len);
            }
        }
        assert_eq!(cache.kept('b', stored - 100), stored - 100);
        assert_eq!(cache.evicted(), 0);
        assert!(cache.used() <= 9 * MIB);
    }
}

#[test]
fn pages_outlive_their_item() {
    let cache = Cache::new(options(2));
    cache.set('a', 1, 100_000);
    let key = crate::key('a', 1);
    let pages = cache
        .store
        .get(cache.store.key(&key), cache.now, &Get::default(), |hit| {
            hit.item.value.pages.cloned()
        });
    cache.delete('a', 1);
    cache.fill('b', 100, 100_000);
    assert_eq!(cache.store.detached_bytes(), 24 * 4096);
    drop(cache);
    let pages = pages.unwrap().unwrap();
    assert_eq!(
        pages
            .chunks_from(5)
            .flatten()
            .filter(|&&byte| byte == 1)
            .count(),
        pages.len() - 5
    );
}

#[test]
fn an_append_copies_a_long_value_only_if_a_reply_holds_it() {
    let cache = Cache::new(options(8));
    let (store, key) = (&cache.store, cache.store.key(b"log"));
    let append = || {
        let set = Set {
            mode: Mode::Append,
            create: true,
            ..Set::of(&[7; 5000])
        };
        store.set(key, cache.now, &set).unwrap();
        let pages = store.inspect(key, cache.now, |item| item.value.pages.cloned());
        pages.flatten().unwrap()
    };
    let start = |pages: &Pages| pages.chunks_from(0).next().unwrap().as_ptr();
    let first_start = start(&append());
    let held = append();
    assert_eq!(start(&held), first_start);
    assert_ne!(start(&append()), first_start);
    assert_eq!((held.len(), store.detached_bytes()), (8192, 8192));
}
