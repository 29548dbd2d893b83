//! Kills at random moments, under concurrent writes in every protocol, compaction and eviction.
//!
//! `MEMLARK_KILLS` sets how many there are, and `MEMLARK_SEED` the first seed. A seed decides the
//! settings and the requests, but not how the threads interleave.

mod model;
mod wire;
mod writer;

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{env, io, thread};

use fastrand::Rng;

use model::Op;
use wire::{Protocol, Wire};
use writer::{KEYS, Writer};

#[cfg(target_os = "linux")]
use crate::disk::Disk;
use crate::site::Site;
use crate::support::{Client, Program, eventually, seed};

const KILLS_PER_SEED: u64 = 5;

fn seeds() -> std::ops::Range<u64> {
    let kills = env::var("MEMLARK_KILLS").map_or(30, |it| it.parse().expect("MEMLARK_KILLS"));
    let first = seed(0);
    first..first + u64::div_ceil(kills, KILLS_PER_SEED)
}

/// One directory, and what its servers' clients have been told.
struct Trial {
    rng: Rng,
    site: Site,
    fsync: &'static str,
    is_evicting: bool,
    writers: Vec<Writer>,
    used_cas: HashSet<u64>,
}

impl Trial {
    /// Any six seeds in a row cover each `--fsync` with and without eviction.
    fn new(seed: u64) -> Self {
        println!("MEMLARK_SEED={seed} begins with this trial");
        let (mut rng, is_evicting) = (Rng::with_seed(seed), seed % 2 == 1);
        let writers = Protocol::ALL.map(|it| Writer::new(it, rng.fork(), is_evicting));
        Self {
            rng,
            site: Site::durable(),
            fsync: ["everysec", "always", "never"][seed as usize % 3],
            is_evicting,
            writers: writers.into(),
            used_cas: HashSet::new(),
        }
    }

    /// `after_kill` may change the files, and says whether all that was acknowledged is in them.
    fn run(
        mut self,
        spawn: impl Fn(&Site, &str) -> Program,
        mut after_kill: impl FnMut(&mut Self) -> bool,
    ) {
        let mut is_whole = true;
        for kill in 0..=KILLS_PER_SEED {
            let (mib, threads) = (self.rng.u8(4..=6), self.rng.u8(1..=4));
            let flags = format!("-m {mib} -t {threads} --fsync {}", self.fsync);
            if self.rng.u8(..4) == 0 {
                let _killed_while_starting = spawn(&self.site, &flags);
                thread::sleep(Duration::from_micros(self.rng.u64(..30_000)));
            }
            let program = spawn(&self.site, &flags);
            let mut client = program.connect();
            for writer in &mut self.writers {
                writer.check(&mut client, is_whole);
            }
            if kill < KILLS_PER_SEED {
                self.load_and_kill(program, client, kill == 0);
                is_whole = after_kill(&mut self);
            }
        }
    }

    fn load_and_kill(&mut self, program: Program, mut client: Client, is_first: bool) {
        if self.rng.u8(..8) == 0 {
            client.play("flush_all => OK");
            self.writers.iter_mut().for_each(Writer::note_flush);
        }
        let (port, acknowledged) = (program.port("TCP INET"), &AtomicU64::new(0));
        let connect = |protocol| Wire::connect(port, protocol);
        let seen = thread::scope(|scope| {
            // Dropped first, so that the threads end even if a check fails.
            let program = program;
            for writer in &mut self.writers {
                let wire = connect(writer.protocol);
                scope.spawn(move || writer.write(wire, acknowledged));
            }
            if self.is_evicting {
                let (wire, rng) = (connect(Protocol::Text), self.rng.fork());
                scope.spawn(move || crowd_out(wire, rng));
            }
            let (wire, rng) = (connect(Protocol::Meta), self.rng.fork());
            let reader = scope.spawn(move || read(wire, rng));

            if is_first {
                eventually("it compacts, and evicts if it should", || {
                    client.stat("memlark_compactions") > 0
                        && (!self.is_evicting || client.stat("evictions") > 0)
                });
            }
            let enough = acknowledged.load(Relaxed) + self.rng.u64(..3000);
            eventually("enough is written", || acknowledged.load(Relaxed) >= enough);
            thread::sleep(Duration::from_micros(self.rng.u64(..5000)));
            drop(program);
            reader.join().unwrap()
        });
        for writer in &mut self.writers {
            writer.note_seen(&seen);
            for cas in writer.new_cas.drain(..) {
                assert!(self.used_cas.insert(cas), "CAS value {cas} was used twice");
            }
        }
    }
}

/// Fills the cache with other keys until the server is gone.
fn crowd_out(mut wire: Wire, mut rng: Rng) -> io::Result<()> {
    loop {
        let op = Op::Set(model::Item::random(&mut rng, 40_000));
        wire.send(&[(format!("other:{}", rng.u32(..)), op.clone())])?;
        wire.reply(&op)?;
    }
}

/// Reads the writers' keys until the server is gone, and returns the last value seen of each.
fn read(mut wire: Wire, mut rng: Rng) -> HashMap<String, String> {
    let mut seen = HashMap::new();
    loop {
        let protocol = rng.choice(Protocol::ALL).unwrap();
        match wire.values((0..KEYS).map(|number| protocol.key(number))) {
            Ok(values) => seen.extend(values),
            Err(_) => return seen,
        }
    }
}

#[test]
fn what_was_acknowledged_survives_kill_9() {
    for seed in seeds() {
        Trial::new(seed).run(|site, flags| site.spawn(flags, &[]), |_| true);
    }
}

/// Only `always` promises every change. With the others it must still start, and reuse no CAS value.
#[cfg(target_os = "linux")]
#[test]
fn what_was_synced_survives_a_power_cut() {
    for seed in seeds() {
        let disk = Disk::new();
        let cut = |trial: &mut Trial| {
            let (site, rng) = (&trial.site, &mut trial.rng);
            disk.cut_power(site, |_, synced, len| rng.u64(synced..=len));
            trial.fsync == "always"
        };
        Trial::new(seed).run(|site, flags| disk.spawn(site, flags), cut);
    }
}
