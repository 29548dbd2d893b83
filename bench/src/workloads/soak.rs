//! Twenty minutes of mixed use, to show that resident memory stays flat.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use rand::{Rng, SeedableRng, rngs::SmallRng};

use super::{Runner, Workload};
use crate::client::{BATCH_LEN, Client};
use crate::figures::{Figures, Metric, median};
use crate::item::Item;
use crate::procfs;
use crate::server::{Program, Server};

const MEMORY_MIB: usize = 64;
const MINUTE: Duration = Duration::from_secs(60);
const MINUTES: u32 = 20;
const KEYS: u64 = 1_000_000;
const PAUSE: Duration = Duration::from_millis(10);

pub(crate) struct Soak;

impl Workload for Soak {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|round| {
            let server = program.start(MEMORY_MIB)?;
            let mut rng = SmallRng::seed_from_u64(round.seed);
            let minutes = (0..MINUTES).map(|minute| run_minute(&server, minute, &mut rng));
            let resident = minutes.collect::<Result<Vec<_>>>()?;
            let (early, late) = (&resident[..4], &resident[resident.len() - 4..]);
            let (early, late) = (median(early.to_vec()), median(late.to_vec()));
            let peak = procfs::peak_resident_mib(server.process.id)?;
            Ok(Figures::from([
                (Metric::EarlyResident, early),
                (Metric::LateResident, late),
                (Metric::ResidentGrowth, late - early),
                (Metric::PeakResident, peak),
            ]))
        }))
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

/// Look-aside clients that come and go, each with a lifetime of its own for its items, and now and
/// then a prefix deleted or the cache flushed. The usual size changes every minute, and comes
/// round every four. Returns the resident memory at the end.
fn run_minute(server: &Server, minute: u32, rng: &mut SmallRng) -> Result<f64> {
    let usual_len = [50, 5000, 300, 20_000][minute as usize % 4];
    let first_id = u64::from(minute % 4) * KEYS;
    let item = |id: u64| match id % 1000 {
        0 => Item::new(first_id + id, 200_000),
        part => Item::new(first_id + id, usual_len * part as usize / 500),
    };
    let end = Instant::now() + MINUTE;
    if minute % 4 == 1 {
        Client::connect(server.address, 0)?.command("flush_all", "OK")?;
    }
    while Instant::now() < end {
        let mut client = Client::connect(server.address, rng.random_range(0..120))?;
        for _ in 0..rng.random_range(1..10) {
            let skewed = |_| item((KEYS as f64).powf(rng.random()) as u64);
            let mut wanted: Vec<_> = (0..BATCH_LEN).map(skewed).collect();
            let rewritten = wanted.split_off(BATCH_LEN * 9 / 10);
            let missed = client.get_missing(&wanted)?.to_vec();
            client.set_all(missed.into_iter().chain(rewritten))?;
            thread::sleep(PAUSE);
        }
        client.statistic("curr_items")?;
        if rng.random_ratio(1, 200) {
            client.ask("delete_prefix kkkkaa", |_| false)?;
        }
    }
    procfs::resident_mib(server.process.id)
}
