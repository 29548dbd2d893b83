//! A cache that is mostly on flash: how much of a flood it keeps, and how fast it serves that.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{Advice, SeekFrom, fadvise, seek};
use rustix::io::Errno;
use tempfile::TempDir;

use super::{DAY, MIB, Runner, Speed, Workload};
use crate::client::{BATCH_LEN, Client};
use crate::cores::Core;
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::procfs;
use crate::server::{Program, Server};

const MEMORY_MIB: usize = 64;
const WRITTEN: usize = 1 << 30;

/// A miss voids a timed run, and the peer loses values without these.
const PEERS_TUNING: &str = "ext_wbuf_size=8,ext_threads=2,ext_max_sleep=10000,\
                            slab_automove_freeratio=0.10,ext_recache_rate=0";
const MOST_REWRITES: usize = 20;

pub(crate) enum Flash {
    /// Values of this length are written as fast as the server takes them, and read back.
    Kept(usize),
    /// The same, with a clean restart in between.
    Restarted(usize),
    /// Its `keys` and `memory_mib` are not used.
    Reads { speed: Speed, is_cached: bool },
}

/// The folder for a server's files.
struct Files(TempDir);

impl Files {
    fn flash(&self) -> PathBuf {
        self.0.path().join("flash")
    }

    fn start(&self, program: &Program, more: &[&str]) -> Result<Server> {
        let option = format!("ext_path={}:2G", self.flash().display());
        program.start_with(MEMORY_MIB, &[&["-I", "2m", "-o", &option], more].concat())
    }
}

impl Workload for Flash {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        match *self {
            Self::Kept(len) => Ok(Box::new(move |_| kept(program, len, false))),
            Self::Restarted(len) => Ok(Box::new(move |_| kept(program, len, true))),
            Self::Reads {
                ref speed,
                is_cached,
            } => reads(program, speed, is_cached),
        }
    }

    fn suits_a_peer(&self) -> bool {
        !matches!(self, Self::Restarted(_))
    }
}

/// All items, in requests of a few megabytes at most.
fn batches(len: usize) -> impl Iterator<Item = Vec<Item>> {
    let (count, per_batch) = (WRITTEN / len, (4 * MIB / len).clamp(1, BATCH_LEN));
    let batch = move |first: usize| {
        (first..count.min(first + per_batch)).map(move |id| Item::new(id as u64, len))
    };
    (0..count)
        .step_by(per_batch)
        .map(move |first| batch(first).collect())
}

fn kept(program: &Program, len: usize, restarts: bool) -> Result<Figures> {
    let files = Files(TempDir::new()?);
    let cache = files.0.path().join("cache").display().to_string();
    let flags = ["-t", "2", "-e", &cache];
    let flags = &flags[..if restarts { 4 } else { 2 }];
    let mut server = files.start(program, flags)?;
    let mut client = Client::connect(server.address, DAY)?;
    batches(len).try_for_each(|items| client.set_all(items))?;
    let written = client
        .statistic("extstore_bytes_written")?
        .context("no flash tier")?;
    let peak = procfs::peak_resident_mib(server.process.id)?;
    if restarts {
        server.process.terminate()?;
        while server.process.exit_status().is_none() {
            thread::sleep(Duration::from_millis(5));
        }
        ensure!(
            server.process.exit_status().is_some_and(|it| it.success()),
            "the server did not save"
        );
        server = files.start(program, flags)?;
        client = Client::connect(server.address, DAY)?;
    }
    let hits = batches(len).map(|items| client.count_hits(items));
    Ok(Figures::from([
        (
            Metric::ShareKept,
            hits.sum::<Result<u64>>()? as f64 / (WRITTEN / len) as f64,
        ),
        (
            Metric::PeakResident,
            peak.max(procfs::peak_resident_mib(server.process.id)?),
        ),
        (Metric::WrittenToFlash, written as f64 / WRITTEN as f64),
    ]))
}

fn reads<'a>(program: &'a Program, speed: &Speed, is_cached: bool) -> Result<Runner<'a>> {
    let (files, len) = (Files(TempDir::new()?), speed.value_len);
    let flags = ["-t", "1", "-o", PEERS_TUNING];
    let server =
        Core::Server.run(|| files.start(program, &flags[..if program.is_peer { 4 } else { 2 }]))?;
    Core::Generator.run(|| write_until_all_are_kept(&server, len))?;
    let speed = Speed {
        keys: (WRITTEN / len) as u64,
        ..*speed
    };
    Ok(Box::new(move |round| {
        let file = File::open(files.flash())?;
        file.sync_all()?;
        match is_cached {
            true => read_into_page_cache(&file)?,
            false => fadvise(&file, 0, None, Advice::DontNeed)?,
        }
        Core::Generator.run(|| speed.measure(&server, round, None))
    }))
}

/// Some systems drop idle pages even with memory to spare, such as during another server's round.
fn read_into_page_cache(file: &File) -> Result<()> {
    let (mut buffer, mut end) = (vec![0; MIB], 0);
    loop {
        let start = match seek(file, SeekFrom::Data(end)) {
            Err(Errno::NXIO) => return Ok(()),
            start => start?,
        };
        end = seek(file, SeekFrom::Hole(start))?;
        for at in (start..end).step_by(MIB) {
            file.read_exact_at(&mut buffer[..MIB.min((end - at) as usize)], at)?;
        }
    }
}

fn write_until_all_are_kept(server: &Server, len: usize) -> Result<()> {
    let mut client = Client::connect(server.address, DAY)?;
    for _ in 0..MOST_REWRITES {
        let mut rewritten = 0;
        for items in batches(len) {
            let missing = client.get_missing(&items)?.to_vec();
            rewritten += missing.len();
            client.set_all(missing)?;
        }
        if rewritten == 0 {
            return server.await_idle();
        }
    }
    bail!("the server keeps losing values")
}
