//! Several threads at once.

use std::collections::HashSet;
use std::thread;

use memlark_store::{Count, Set, Step};

use crate::{Cache, MIB, NOW, options};

#[test]
fn counters_lose_no_step_and_cas_values_are_unique_while_others_evict() {
    let cache = Cache::new(options(16));
    let store = &cache.store;
    let counter = store.key(b"counter");
    store.set(counter, NOW, &Set::of(b"0")).unwrap();

    let work = |group| {
        let step = |n: usize| {
            cache.set(group, n, n * 31 % 9000);
            store.count(counter, NOW, &Count::by(Step::Up(1))).unwrap()
        };
        (0..10_000).map(step).collect::<Vec<_>>()
    };
    let counted: Vec<_> = thread::scope(|scope| {
        let threads = ['a', 'b', 'c', 'd'].map(|group| scope.spawn(move || work(group)));
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });

    assert_eq!(counted.iter().map(|it| it.number).max(), Some(40_000));
    assert_eq!(
        counted
            .iter()
            .map(|it| it.cas)
            .collect::<HashSet<_>>()
            .len(),
        40_000
    );
    assert!(cache.evicted() > 0);
    assert!(cache.used() <= 17 * MIB);
}
