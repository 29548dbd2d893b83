//! The age of each band's oldest item.

use memlark_store::Band;

use super::{Cache, MIB, key, options};

impl Cache {
    fn age(&self, len: usize) -> Option<u64> {
        self.store.ages(self.now)[Band::of(key('k', 0).len(), len).index()]
    }
}

#[test]
fn each_band_has_the_idle_time_of_its_own_oldest_item() {
    let groups = [('a', 1), ('b', 300), ('c', 4096), ('d', 50_000), ('e', MIB)];
    let mut cache = Cache::new(options(64));
    for (group, len) in groups {
        cache.fill(group, 5, len);
        cache.now += 10;
    }
    let ages = |cache: &Cache| groups.map(|(_, len)| cache.age(len));
    assert_eq!(ages(&cache), [50, 40, 30, 20, 10].map(Some));
    assert_eq!(cache.age(1000), None);

    // A read and a rewrite are uses, and one idle item is enough.
    cache.kept('a', 5);
    cache.kept('b', 4);
    cache.fill('c', 5, 4096);
    (0..5).for_each(|n| cache.delete('d', n));
    cache.now += 1;
    assert_eq!(ages(&cache), [Some(1), Some(41), Some(1), None, Some(11)]);
}

#[test]
fn one_old_item_is_found_ahead_of_many_new_ones() {
    let mut cache = Cache::new(options(64));
    cache.set('o', 0, 10);
    cache.now += 500;
    cache.fill('k', 300_000, 10);
    assert_eq!(cache.age(10), Some(500));
}

#[test]
fn in_a_full_store_it_is_how_long_items_last() {
    for len in [100, 3000, 20_000] {
        let mut cache = Cache::new(options(16));
        let per_second = MIB / (len + 40);
        for n in 0..48 * per_second {
            cache.now += u64::from(n % per_second == 0);
            cache.set('k', n, len);
        }
        let age = cache.age(len).unwrap();
        assert!((14..=18).contains(&age), "{age} s with {len} bytes");
    }
}

#[test]
fn rare_bands_are_found_in_the_middle_of_a_queue() {
    let mut cache = Cache::new(options(64));
    cache.fill('a', 600_000, 1);
    let lens = [200, 400, 800, 1600, 3200, 6400, 12_800];
    for len in lens {
        cache.now += 10;
        cache.set('r', len, len);
    }
    cache.fill('b', 300_000, 1);
    for (len, own) in lens.into_iter().zip([60, 50, 40, 30, 20, 10, 0]) {
        assert_eq!(cache.age(len), Some(own), "{len} bytes");
    }
}

#[test]
fn a_search_that_runs_out_gives_the_oldest_of_all_and_the_next_gets_further() {
    // One shard, however large it then grows.
    let mut cache = Cache::new(options(15));
    cache.store.set_memory_limit(64 * MIB);
    cache.fill('k', 700_000, 1);
    cache.now += 70;
    cache.set('r', 0, 1000);
    cache.now += 30;
    assert_eq!(cache.age(1000), Some(100));
    assert_eq!(cache.age(1000), Some(30));
}
