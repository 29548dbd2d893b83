//! Overwrites: the keys of a full cache are written again at random, each time with a new length.

use std::iter;
use std::ops::RangeInclusive;

use anyhow::{Context, Result};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::{HOUR, Runner, Workload, items_to_overfill, timed};
use crate::client::Client;
use crate::cores::Core;
use crate::figures::Metric;
use crate::item::Item;
use crate::load::Load;
use crate::server::Program;
use crate::wire::{Batch, Protocol};

const MEMORY_MIB: usize = 256;
const CONNECTIONS: usize = 16;

/// Every key is written this many times on average before anything is timed, so that the waste
/// which overwrites leave has reached its level.
const LAPS_BEFORE: u64 = 4;

pub(crate) struct Overwrite {
    pub(crate) lens: RangeInclusive<usize>,
    /// Sets written at once on each connection.
    pub(crate) depth: usize,
}

impl Overwrite {
    fn keys(&self) -> u64 {
        items_to_overfill(MEMORY_MIB, self.lens.start().midpoint(*self.lens.end()))
    }

    fn writes(&self, seed: u64) -> impl Iterator<Item = Item> {
        let (mut rng, keys) = (SmallRng::seed_from_u64(seed), self.keys());
        iter::repeat_with(move || {
            let len = rng.random_range(self.lens.clone());
            Item::new(rng.random_range(0..keys), len)
        })
    }
}

impl Workload for Overwrite {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        let server = program.start_pinned(MEMORY_MIB)?;
        let first = self.writes(0).take((LAPS_BEFORE * self.keys()) as usize);
        Core::Generator.run(|| Client::over(server.connect()?, HOUR).set_all(first))?;
        server.await_idle()?;
        Ok(Box::new(move |round| {
            let mut figures = Core::Generator.run(|| {
                let batches = iter::repeat_with(|| Batch::new(Protocol::Text, HOUR));
                let mut load = Load::connect(&server, batches.take(CONNECTIONS))?;
                let mut writes = self.writes(round.seed);
                let mut fill = |batch: &mut Batch| {
                    (writes.by_ref().take(self.depth)).for_each(|item| batch.set(&item));
                };
                timed(&server, round.duration, |duration| {
                    load.run(duration, None::<fn() -> _>, &mut fill)
                })
            })?;
            let items = Client::over(server.connect()?, HOUR).statistic("curr_items")?;
            figures.insert(Metric::ItemsHeld, items.context("no curr_items")? as f64);
            Ok(figures)
        }))
    }
}
