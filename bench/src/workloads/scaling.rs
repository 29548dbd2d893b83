//! The store alone, with no sockets: the work of `pipelined` on two threads against one.

use std::time::{Duration, Instant};
use std::{array, thread};

use anyhow::{Result, anyhow, ensure};
use memlark_store::{Expiry, Get, Options, Set, Store, Time};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::{HOUR, MIB, Round, Runner, Workload};
use crate::cores::Core;
use crate::figures::{Figures, Metric};
use crate::item::{Item, KEY_LEN};
use crate::server::Program;

const KEYS: u64 = 1_000_000;
const VALUE_LEN: usize = 100;
const DEPTH: usize = 32;
const NOW: Time = 1_800_000_000;

pub(crate) struct Scaling;

impl Workload for Scaling {
    fn prepare<'a>(&'a self, _: &'a Program) -> Result<Runner<'a>> {
        let (store, other_store) = (loaded_store()?, loaded_store()?);
        Ok(Box::new(move |Round { seed, duration }| {
            let on = |core: Core, store, seed| core.run(|| rate(store, seed, duration));
            let beside = |second| {
                thread::scope(|scope| {
                    let other = scope.spawn(|| on(Core::Generator, second, !seed));
                    anyhow::Ok(on(Core::Server, &store, seed)? + other.join().expect("no panic")?)
                })
            };
            // The two cores of a virtual machine are not always equally fast.
            let alone =
                on(Core::Server, &store, seed)?.midpoint(on(Core::Generator, &store, !seed)?);
            let together = beside(&store)?;
            Ok(Figures::from([
                (Metric::OneThread, alone),
                (Metric::TwoThreads, together),
                (Metric::Speedup, together / alone),
                // What the machine allows, with nothing shared.
                (Metric::SeparateSpeedup, beside(&other_store)? / alone),
            ]))
        }))
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

fn loaded_store() -> Result<Store> {
    let store = Store::new(Options {
        memory_limit: 1024 * MIB,
        threads: 4,
        ..Options::default()
    });
    for id in 0..KEYS {
        let item = Item::new(id, VALUE_LEN);
        set(&store, store.key(&item.key().concat()), &item)?;
    }
    Ok(store)
}

fn joined<const LEN: usize>([head, tail]: [&[u8]; 2]) -> [u8; LEN] {
    let mut bytes = [0; LEN];
    bytes[..head.len()].copy_from_slice(head);
    bytes[head.len()..].copy_from_slice(tail);
    bytes
}

fn set(store: &Store, key: memlark_store::Key<'_>, item: &Item) -> Result<()> {
    let value = joined::<VALUE_LEN>(item.value());
    let set = Set {
        expiry: Expiry::from_exptime(HOUR.into(), NOW),
        ..Set::of(&value)
    };
    let stored = store.set(key, NOW, &set);
    stored.map(drop).map_err(|error| anyhow!("{error:?}"))
}

/// Operations a second, in prefetched batches with a tenth of sets. Every value is checked.
fn rate(store: &Store, seed: u64, duration: Duration) -> Result<f64> {
    let mut rng = SmallRng::seed_from_u64(seed);
    let (start, mut operations) = (Instant::now(), 0);
    while start.elapsed() < duration {
        let items: [_; DEPTH] = array::from_fn(|_| Item::new(rng.random_range(0..KEYS), VALUE_LEN));
        let names = items.map(|item| joined::<KEY_LEN>(item.key()));
        let keys = names.each_ref().map(|name| store.key(name));
        store.prefetch(&keys);
        for (key, item) in keys.into_iter().zip(&items) {
            if rng.random_ratio(1, 10) {
                set(store, key, item)?;
                continue;
            }
            let [stamp, noise] = item.value();
            let is_right = store.get(key, NOW, &Get::default(), |hit| {
                hit.item.value.tail.strip_prefix(stamp) == Some(noise)
            });
            ensure!(is_right == Ok(true), "the store lost or changed a value");
        }
        operations += DEPTH;
    }
    Ok(operations as f64 / start.elapsed().as_secs_f64())
}
