//! Saving and loading a full cache, and keeping a journal within bounds under a flood of writes.

use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::{DAY, MIB, Runner, Workload, items_to_overfill};
use crate::client::Client;
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::procfs;
use crate::server::{Program, Server};

const VALUE_LEN: usize = 32;

pub(crate) enum Persistence {
    Restart,
    Compaction,
}

impl Persistence {
    pub(crate) const MEMORY_MIB: usize = 256;
}

impl Workload for Persistence {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(move |_| {
            let directory = TempDir::new()?;
            let path = directory.path().join("cache");
            let start =
                |flag| program.start_with(Self::MEMORY_MIB, &[flag, &path.to_string_lossy()]);
            match self {
                Self::Restart => restart(|| start("-e")),
                Self::Compaction => compaction(&start("--data-dir")?, &path),
            }
        }))
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

fn items() -> impl Iterator<Item = Item> {
    (0..items_to_overfill(Persistence::MEMORY_MIB, VALUE_LEN)).map(|id| Item::new(id, VALUE_LEN))
}

/// Times the whole stop, from the signal to the exit, and the whole start.
fn restart(start: impl Fn() -> Result<Server>) -> Result<Figures> {
    let server = start()?;
    let mut client = Client::connect(server.address, DAY)?;
    client.set_all(items())?;
    let saved = client.statistic("curr_items")?.context("no curr_items")? as f64;

    let (stopping, mut peak) = (Instant::now(), 0.0);
    server.process.terminate()?;
    let status = loop {
        peak = procfs::peak_resident_mib(server.process.id).unwrap_or(peak);
        match server.process.exit_status() {
            Some(status) => break status,
            None => thread::sleep(Duration::from_millis(5)),
        }
    };
    ensure!(status.success(), "the server did not save ({status})");
    let (saving, starting) = (stopping.elapsed(), Instant::now());
    let server = start()?;
    let loading = starting.elapsed();
    let loaded = Client::connect(server.address, DAY)?.count_hits(items())? as f64;
    Ok(Figures::from([
        (Metric::SavedPerSecond, saved / saving.as_secs_f64()),
        (Metric::LoadedPerSecond, loaded / loading.as_secs_f64()),
        (Metric::Items, loaded),
        (Metric::ShareKept, loaded / saved),
        (
            Metric::PeakResident,
            peak.max(procfs::peak_resident_mib(server.process.id)?),
        ),
    ]))
}

/// Writes until there have been three snapshots of a full cache.
fn compaction(server: &Server, directory: &Path) -> Result<Figures> {
    let mut writer = Client::connect(server.address, DAY)?;
    let mut reader = Client::connect(server.address, DAY)?;
    writer.set_all(items())?;
    let goal = writer
        .statistic("memlark_compactions")?
        .map(|done| done + 3);
    let (mut new, mut most_bytes) = ((1 << 40..).map(|id| Item::new(id, VALUE_LEN)), 0);
    while writer.statistic("memlark_compactions")? < goal {
        for _ in 0..20 {
            writer.set_all(new.by_ref().take(200))?;
            reader.get_missing(&[Item::new(u64::MAX, 0)])?;
        }
        // A file may go between the listing and the look at it.
        let files = fs::read_dir(directory)?.filter_map(|entry| entry.ok()?.metadata().ok());
        most_bytes = most_bytes.max(files.map(|file| file.len()).sum());
    }
    Ok(Figures::from([
        (
            Metric::DiskPerMemory,
            most_bytes as f64 / (Persistence::MEMORY_MIB * MIB) as f64,
        ),
        (Metric::LongestWait, reader.take_longest_wait()),
        (
            Metric::PeakResident,
            procfs::peak_resident_mib(server.process.id)?,
        ),
    ]))
}
