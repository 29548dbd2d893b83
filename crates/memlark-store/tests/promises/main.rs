//! The promises of eviction, as properties of seeded random stores, sizes and histories.

mod cache;
mod history;
#[path = "../store/seed.rs"]
mod seed;

use memlark_store::Set;
use rand::Rng;
use rand::seq::SliceRandom;

use cache::{LONGEST_VALUE, OVERHEAD, Visit};
use history::for_each_scene;

#[test]
fn an_item_stays_until_a_quarter_of_the_memory_is_written_after_it() {
    for_each_scene(true, |scene| {
        scene.cache.given_cas = scene.rng.random_bool(0.2).then(|| scene.rng.random());
        scene.live_through_anything();
        // Items of all sizes at once, some of which are written again.
        let ids = scene.cache.new_ids(4000);
        for _ in 0..scene.cache.memory / 20_000 {
            let id = ids[scene.rng.random_range(0..ids.len())];
            let len = scene.len_between(1, LONGEST_VALUE);
            scene.cache.set(id, len);
        }
        let (stay, memory) = (scene.cache.shortest_stay, scene.cache.memory);
        assert!(
            (memory / 4..usize::MAX).contains(&stay),
            "{stay} of {memory}"
        );
    });
}

#[test]
fn what_an_lru_with_a_quarter_of_the_memory_finds_is_found() {
    for_each_scene(true, |scene| {
        let (len, is_all_in_use) = (scene.any_len(64), scene.rng.random_bool(0.5));
        if !is_all_in_use {
            scene.live_through_anything();
        }
        let mut ids = scene.cache.new_ids(scene.cache.items_in(1.2, len));
        ids.iter().for_each(|&id| scene.cache.set(id, len));
        if is_all_in_use {
            scene.use_all_that_is_held(&ids, len);
            ids.retain(|&id| scene.cache.holds(id));
        }
        scene.cache.compare_with_lru();
        if !is_all_in_use {
            scene.visit_at_random(&ids, len, 3.0);
        }
        // New items come, while a tenth of the memory is used again and again.
        ids.shuffle(&mut scene.rng);
        let lately = &ids[..scene.cache.items_in(0.1, len)];
        for _ in 0..6 {
            let visit = scene.any_visit();
            lately
                .iter()
                .for_each(|&id| _ = scene.cache.visit(visit, id, len));
            scene.cache.flood(0.1, len);
        }
        let (hits, missed) = (scene.cache.lru_hits, scene.cache.lru_hits_missed);
        assert!(hits > 0 && missed <= hits / 1000, "{missed} of {hits}");
    });
}

#[test]
fn a_working_set_of_two_thirds_of_the_memory_becomes_resident() {
    for_each_scene(true, |scene| {
        scene.live_through_anything();
        let (len, visit) = (scene.any_len(64), scene.any_visit());
        let mut ids = scene.cache.new_ids(scene.cache.items_in(2.0 / 3.0, len));
        let (is_shuffled, beside_a_flood) = scene.rng.random();
        println!("  {visit:?} of {len} bytes, {is_shuffled} {beside_a_flood}");
        let lap_without_a_miss = (0..30).position(|_| {
            if is_shuffled {
                ids.shuffle(&mut scene.rng);
            }
            let mut misses = 0;
            for (place, &id) in ids.iter().enumerate() {
                misses += usize::from(!scene.cache.visit(visit, id, len));
                if beside_a_flood && place % 4 == 0 {
                    scene.cache.flood(0.0, len);
                }
            }
            misses == 0
        });
        assert!(lap_without_a_miss.is_some());
    });
}

#[test]
fn a_few_small_items_outlast_a_flood_of_large_ones() {
    for_each_scene(true, |scene| {
        scene.live_through_anything();
        let large = scene.any_len(16).max(500);
        let small = scene.len_between(1, large / 8);
        let count = scene.cache.items_in(1.0 / 32.0, small).min(20_000);
        let ids = scene.cache.new_ids(scene.rng.random_range(1..=count));
        let is_read = scene.rng.random();
        println!("  {} of {small} bytes beside {large}, {is_read}", ids.len());
        ids.iter().for_each(|&id| scene.cache.set(id, small));
        for _ in 0..4 {
            for id in scene.cache.new_ids(scene.cache.memory / large) {
                scene.cache.set(id, large);
                if is_read {
                    scene.cache.visit(Visit::Get, id, large);
                }
            }
            let visit = scene.any_visit();
            let found = ids
                .iter()
                .filter(|&&id| scene.cache.visit(visit, id, small));
            assert_eq!(found.count(), ids.len(), "{visit:?}");
        }
    });
}

#[test]
fn without_eviction_what_is_deleted_can_be_written_again() {
    for_each_scene(false, |scene| {
        let (longest, mut held) = (scene.any_len(16), Vec::new());
        let shortest = if scene.rng.random() {
            longest
        } else {
            longest / 2
        };
        loop {
            let (id, len) = (
                scene.cache.new_ids(1)[0],
                scene.rng.random_range(shortest..=longest),
            );
            if scene.cache.try_set(id, len, Set::default()).is_err() {
                break;
            }
            held.push((id, len));
        }
        let bytes: usize = held.iter().map(|(_, len)| len + OVERHEAD).sum();
        assert!(bytes + longest > scene.cache.memory * 9 / 10, "{bytes}");

        for share in [0.0, 0.001, 0.04, 0.01, 0.3, 0.002, 0.02, 0.02, 0.02] {
            held.shuffle(&mut scene.rng);
            let count = ((held.len() as f64 * share) as usize).max(1);
            held[..count]
                .iter()
                .for_each(|&(id, _)| scene.cache.delete(id));
            for ((id, len), new_id) in held.iter_mut().zip(scene.cache.new_ids(count)) {
                *id = new_id;
                let stored = scene.cache.try_set(new_id, *len, Set::default());
                assert_eq!(stored, Ok(()), "{len} bytes, after {share}");
            }
            assert!(scene.cache.store.used_bytes() <= scene.cache.memory + (3 << 20));
        }
        assert!(held.iter().all(|&(id, _)| scene.cache.holds(id)));
    });
}
