//! What the system says that a store takes. It is one test, so that it has the process to itself.

#![cfg(target_os = "linux")]

use memlark_store::{Get, Options, Set, Store, Time};

const NOW: Time = 1_800_000_000;
const MIB: usize = 1 << 20;
const LIMIT: usize = 64 * MIB;

fn resident() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("RssAnon:"));
    let kib = line.unwrap().split_whitespace().nth(1).unwrap();
    kib.parse::<usize>().unwrap() << 10
}

/// Fills a store with long values in scattered pages, and then with short ones while some of the
/// long ones are still read. Returns the most that was resident.
fn change_sizes(store: &Store) -> usize {
    let set = |key: &[u8], len| store.set(store.key(key), NOW, &Set::of(&vec![7; len]));
    let long_key = |n: usize| (n % 12_007).to_le_bytes();
    for n in 0..40_000 {
        set(&long_key(n * n + n / 12_007), 4200 + n % 2 * 4096).unwrap();
    }
    let mut peak = 0;
    for n in 0..400_000 {
        set(format!("short{n}").as_bytes(), 300).unwrap();
        if n % 20 == 0 {
            let _ = store.get(
                store.key(&long_key(n % 40_000)),
                NOW,
                &Get::default(),
                |_| (),
            );
        }
        if n % 1000 == 0 {
            peak = peak.max(resident());
        }
    }
    peak
}

#[test]
fn a_store_keeps_to_its_limit_and_gives_all_back_whatever_the_size_of_a_page() {
    for (page_kib, least_eighths) in [(4, 7), (16, 7), (64, 5)] {
        if page_kib << 10 < rustix::param::page_size() {
            continue;
        }
        let before = resident();
        let store = Store::new(Options {
            memory_limit: LIMIT,
            ..Options::default()
        });
        store.assume_page_size(page_kib << 10);
        for _ in 0..2 {
            let peak = change_sizes(&store).saturating_sub(before);
            assert!(peak <= LIMIT + 8 * MIB, "{page_kib} KiB: {peak}");
            let held = store.stats(NOW).total().bytes as usize;
            assert!(held > LIMIT / 8 * least_eighths, "{page_kib} KiB: {held}");

            store.flush(NOW, NOW);
            while store.tidy(NOW) {}
            let left = resident().saturating_sub(before);
            assert!(left <= 4 * MIB, "{page_kib} KiB: {left}");
        }
    }
}
