//! Saving and loading a full cache, and keeping a journal within bounds under a flood of writes.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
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

const RAM_DISK: &str = "/dev/shm";

pub(crate) enum Persistence {
    Restart,
    /// With the file in `/dev/shm`, where it counts as memory.
    RestartOnRamDisk,
    /// From a snapshot and a journal with many evictions.
    Replay,
    Compaction,
}

impl Persistence {
    pub(crate) const MEMORY_MIB: usize = 256;
}

impl Workload for Persistence {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(move |_| {
            let directory = match self {
                Self::RestartOnRamDisk => TempDir::new_in(RAM_DISK)?,
                _ => TempDir::new()?,
            };
            let path = directory.path().join("cache");
            let start =
                |flag| program.start_with(Self::MEMORY_MIB, &[flag, &path.to_string_lossy()]);
            match self {
                Self::Restart => restart(|| start("-e")),
                Self::RestartOnRamDisk => restart_on_ram_disk(|| start("-e")),
                Self::Replay => restart(|| start("--data-dir")).map(|mut figures| {
                    figures.remove(&Metric::SavedPerSecond);
                    figures
                }),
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

/// Like [`restart`], but the peak is that of the server and its file together.
fn restart_on_ram_disk(start: impl Fn() -> Result<Server>) -> Result<Figures> {
    let stored_mib = || -> Result<f64> {
        let disk = rustix::fs::statvfs(RAM_DISK)?;
        Ok(((disk.f_blocks - disk.f_bfree) * disk.f_frsize) as f64 / MIB as f64)
    };
    let (others, is_over) = (stored_mib()?, AtomicBool::new(false));
    let watch = || -> Result<f64> {
        let (mut peak, mut server) = (0f64, None);
        while !is_over.load(Relaxed) {
            match server.map(procfs::resident_mib) {
                Some(Ok(resident)) => peak = peak.max(resident + stored_mib()? - others),
                _ => server = running_child(),
            }
            thread::sleep(Duration::from_millis(1));
        }
        Ok(peak)
    };
    thread::scope(|scope| {
        let watcher = scope.spawn(watch);
        let figures = restart(start);
        is_over.store(true, Relaxed);
        let (mut figures, peak) = (figures?, watcher.join().expect("it does not panic")?);
        figures.insert(Metric::PeakResident, peak);
        Ok(figures)
    })
}

/// The server, which has to be watched before it listens.
fn running_child() -> Option<u32> {
    let parent = format!("\nPPid:\t{}\n", std::process::id());
    fs::read_dir("/proc").ok()?.find_map(|entry| {
        let id = entry.ok()?.file_name().to_str()?.parse().ok()?;
        let status = fs::read_to_string(format!("/proc/{id}/status")).ok()?;
        (status.contains(&parent) && status.contains("VmRSS")).then_some(id)
    })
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
