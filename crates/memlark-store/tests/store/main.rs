//! The store through its public interface.

mod ages;
mod eviction;
mod headers;
mod memory;
mod model;
mod reads;
mod restoration;
mod scan;
mod seed;
mod sizing;
mod threads;
mod tier;
mod transit;

use memlark_store::{Expiry, Get, Options, Set, Store, Time};

const NOW: Time = 1_800_000_000;
const MIB: usize = 1 << 20;

fn options(memory_mib: usize) -> Options {
    Options {
        memory_limit: memory_mib * MIB,
        hash_seed: Some(7),
        ..Options::default()
    }
}

/// A store whose keys are a letter and a number, and whose values are told by their keys.
struct Cache {
    store: Store,
    now: Time,
}

impl Cache {
    fn new(options: Options) -> Self {
        let store = Store::new(options);
        Self { store, now: NOW }
    }

    fn try_set(&self, group: char, n: usize, len: usize, expiry: Expiry) -> bool {
        let (key, value) = (key(group, n), vec![n as u8; len]);
        let set = Set {
            expiry,
            ..Set::of(&value)
        };
        self.store.set(self.store.key(&key), self.now, &set).is_ok()
    }

    fn set(&self, group: char, n: usize, len: usize) {
        assert!(self.try_set(group, n, len, Expiry::NEVER));
    }

    fn fill(&self, group: char, count: usize, len: usize) {
        (0..count).for_each(|n| self.set(group, n, len));
    }

    fn get(&self, group: char, n: usize) -> bool {
        let key = key(group, n);
        let found = self
            .store
            .get(self.store.key(&key), self.now, &Get::default(), |hit| {
                assert!(
                    hit.item
                        .value
                        .chunks()
                        .flatten()
                        .all(|&byte| byte == n as u8)
                );
            });
        found.is_ok()
    }

    fn delete(&self, group: char, n: usize) {
        let key = key(group, n);
        let deleted = self
            .store
            .delete(self.store.key(&key), self.now, &Default::default());
        deleted.unwrap();
    }

    /// How many of a group's first `count` keys can be read.
    fn kept(&self, group: char, count: usize) -> usize {
        (0..count).filter(|&n| self.get(group, n)).count()
    }

    fn tidy(&self) {
        while self.store.tidy(self.now) {}
    }

    fn used(&self) -> usize {
        self.store.stats(self.now).used_bytes as usize
    }

    fn items(&self) -> usize {
        self.store.stats(self.now).total().items as usize
    }

    fn evicted(&self) -> u64 {
        self.store.stats(self.now).total().evicted
    }
}

/// Twenty bytes.
fn key(group: char, n: usize) -> [u8; 20] {
    let (mut key, mut digits) = ([b'0'; 20], itoa::Buffer::new());
    let digits = digits.format(n).as_bytes();
    key[0] = group as u8;
    key[20 - digits.len()..].copy_from_slice(digits);
    key
}
