//! What making room costs as shards and threads are added, in the store alone.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use memlark_store::{Options, Set, Store, Time};

use super::{MIB, Round, Runner, Workload, items_to_overfill};
use crate::cores::Core;
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::server::Program;

const NOW: Time = 1_800_000_000;
const DEPTH: u64 = 32;

/// Writes of new keys into a full store.
pub(crate) struct Evicting {
    pub(crate) value_len: usize,
    pub(crate) memory_mib: usize,
}

impl Workload for Evicting {
    fn prepare<'a>(&'a self, _: &'a Program) -> Result<Runner<'a>> {
        // The number of threads that a store is set up for decides its number of shards.
        let [few, many] = [self.full_store(1)?, self.full_store(16)?];
        Ok(Box::new(move |Round { duration, .. }| {
            let on = |core: Core, store: &FullStore| core.run(|| store.rate(duration));
            let [few_shards, alone] = [on(Core::Server, &few)?, on(Core::Server, &many)?];
            let together = thread::scope(|scope| {
                let other = scope.spawn(|| on(Core::Generator, &many));
                anyhow::Ok(on(Core::Server, &many)? + other.join().expect("no panic")?)
            })?;
            Ok(Figures::from([
                (Metric::OneThread, alone),
                (Metric::TwoThreads, together),
                (Metric::Speedup, together / alone),
                (Metric::ManyShards, alone / few_shards),
            ]))
        }))
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

impl Evicting {
    fn full_store(&self, threads: usize) -> Result<FullStore> {
        let full = FullStore {
            store: Store::new(Options {
                memory_limit: self.memory_mib * MIB,
                threads,
                ..Options::default()
            }),
            value: vec![b'v'; self.value_len],
            written: AtomicU64::new(0),
        };
        for _ in 0..items_to_overfill(self.memory_mib, self.value_len) / DEPTH {
            full.write_batch()?;
        }
        Ok(full)
    }
}

struct FullStore {
    store: Store,
    value: Vec<u8>,
    written: AtomicU64,
}

impl FullStore {
    fn write_batch(&self) -> Result<()> {
        let first = self.written.fetch_add(DEPTH, Relaxed);
        let names: Vec<_> = (first..first + DEPTH)
            .map(|id| Item::new(id, 0).key().concat())
            .collect();
        let keys: Vec<_> = names.iter().map(|name| self.store.key(name)).collect();
        self.store.prefetch(&keys);
        keys.into_iter().try_for_each(|key| {
            let stored = self.store.set(key, NOW, &Set::of(&self.value));
            stored.map(drop).map_err(|error| anyhow!("{error:?}"))
        })
    }

    /// Writes a second.
    fn rate(&self, duration: Duration) -> Result<f64> {
        let (start, mut writes) = (Instant::now(), 0);
        while start.elapsed() < duration {
            self.write_batch()?;
            writes += DEPTH;
        }
        Ok(writes as f64 / start.elapsed().as_secs_f64())
    }
}
