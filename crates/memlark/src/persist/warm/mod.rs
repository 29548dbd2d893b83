//! Warm restart: one file, which holds a snapshot only while no server is running on it.

mod file;
mod memcached;

use std::fs::File;
use std::mem;
use std::path::Path;
use std::sync::Arc;

use memlark_store::LeftOut;

use file::WarmFile;

use super::frame::{self, Kind, Unreadable};
use super::load::{self, Load};
use super::progress::ProgressLog;
use super::record::Record;
use super::saved_time::Reading;
use super::snapshot::{self, Items};
use super::survey::Survey;
use crate::cache::Cache;
use crate::error::{Context, Error};
use crate::platform::ram_disk;
use crate::shutdown::Shutdown;
use crate::spill::Spill;

/// A server that crashed may have used any number of CAS values, so the next start skips this many
/// for each second since, which is more than a server can use. `CAS_MARGIN` is skipped too, in case
/// the system's clock has been set back.
const CAS_PER_SECOND: u64 = 1 << 26;
const CAS_MARGIN: u64 = 1 << 36;

/// A snapshot on a RAM disk is loaded and freed in this many parts.
const PARTS: u64 = 32;

/// What a process that is loading takes besides its store.
const OTHER_MEMORY: u64 = 10 << 20;

pub(crate) struct Warm {
    file: WarmFile,
    was_memcacheds: bool,
    spill: Option<Arc<Spill>>,
}

impl Warm {
    pub(super) fn load(
        path: &Path,
        cache: &Cache,
        spill: Option<&Arc<Spill>>,
        shutdown: &Shutdown,
    ) -> Result<Self, Error> {
        let mut warm = Self {
            file: WarmFile::lock(path)?,
            was_memcacheds: false,
            spill: spill.cloned(),
        };
        let (path, now) = (warm.file.path(), cache.clock.now());
        let name = path.display();
        let is_new = |metadata: std::fs::Metadata| metadata.is_file() && metadata.len() == 0;
        if !path.try_exists().context(&name)? || path.metadata().is_ok_and(is_new) {
            tracing::info!("starting empty: nothing has been saved to {name} yet");
            return Ok(warm);
        }
        let (mut survey, progress) = (Survey::new(now), ProgressLog::new(String::new()));
        let surveyed = survey.add(path, &[Kind::Snapshot, Kind::Running], shutdown);
        match surveyed.map(|file| file.kind) {
            Err(Unreadable::Foreign) if memcached::is_memory_file(path) => {
                tracing::warn!(
                    "starting empty: {name} is a memory file of memcached, which Memlark cannot \
                     load, and replaces"
                );
                warm.was_memcacheds = true;
            }
            Err(fault) => return Err(fault.advise(path, "it")),
            Ok(Kind::Running) => {
                tracing::warn!(
                    "starting empty: the last server on {name} did not stop cleanly, so it saved nothing"
                );
                let seconds = now.saturating_sub(survey.clock.now);
                let used = seconds.saturating_mul(CAS_PER_SECOND).min(1 << 60);
                cache.store.skip_cas(survey.cas + CAS_MARGIN + used);
            }
            Ok(_) => {
                let resumed = match spill.zip(survey.flash.as_ref()) {
                    Some((spill, saved)) => spill.resume(saved),
                    None => Err("-o ext_path is not given".into()),
                };
                if let count @ 1.. = warm.load_snapshot(&survey, cache, shutdown)?.not_on_flash {
                    let cause = resumed.err();
                    tracing::warn!(
                        "{count} saved items are left out: their values were on flash, and {}",
                        cause.as_deref().unwrap_or("the disk had lost them")
                    );
                }
                let items = load::catch_up(survey.due_flush(), cache);
                let seconds = progress.seconds();
                tracing::info!("loaded {items} items from {name} in {seconds:.2} s");
            }
        }
        Ok(warm)
    }

    fn load_snapshot(
        &self,
        survey: &Survey,
        cache: &Cache,
        shutdown: &Shutdown,
    ) -> Result<LeftOut, Error> {
        let mut load = Load::begin(survey, cache, shutdown)?;
        let is_written = |spill: &&Spill| spill.must_copy() || load.overflows_to_flash();
        let Some(spill) = self.spill.as_deref().filter(is_written) else {
            return self.finish_load(load, survey, cache);
        };
        load.put_items_on_flash(spill)?;
        self.commit_to(&mut load, cache)?;
        spill.run_during(cache, || self.finish_load(load, survey, cache))
    }

    fn finish_load(
        &self,
        mut load: Load<'_>,
        survey: &Survey,
        cache: &Cache,
    ) -> Result<LeftOut, Error> {
        let snapshot = &survey.files[0];
        if crowds_memory(&snapshot.file, snapshot.len, cache)
            && let Ok(writable) = File::options().write(true).open(&snapshot.path)
        {
            self.load_from_ram_disk(&mut load, &writable, snapshot.len, cache)?;
        }
        load.finish()
    }

    /// Lets a load change the files. From here on they no longer hold all items, so the load runs
    /// to its end, and a stop has to save the items again.
    fn commit_to(&self, load: &mut Load<'_>, cache: &Cache) -> Result<(), Error> {
        self.spill.as_deref().map_or(Ok(()), Spill::take_over)?;
        load.ignore_shutdown();
        self.give_up_snapshot(cache)
    }

    /// Frees the file as its items are loaded, from the moment that the file and the store together
    /// would exceed 125% of `-m`.
    fn load_from_ram_disk(
        &self,
        load: &mut Load<'_>,
        file: &File,
        len: u64,
        cache: &Cache,
    ) -> Result<(), Error> {
        // The start of the file is never freed, since the marker may be written over it.
        load.put_items(1)?;
        let (mut loaded, part_len) = (Vec::new(), len.div_ceil(PARTS));
        let most = (cache.store.memory_limit() as u64 / 4 * 5).saturating_sub(OTHER_MEMORY);
        loop {
            // Loading a part may also grow the index, by up to twice the part's size.
            let next_total = len + cache.store.used_bytes() as u64 + 3 * part_len;
            if next_total > most && !self.file.is_marked() {
                self.commit_to(load, cache)?;
            }
            if self.file.is_marked() {
                ram_disk::free(file, mem::take(&mut loaded));
            }
            match load.put_items(part_len)? {
                part if part.is_empty() => return Ok(()),
                part => loaded.extend(part),
            }
        }
    }

    fn give_up_snapshot(&self, cache: &Cache) -> Result<(), Error> {
        let marked = self.file.mark_running(&marker(cache));
        marked.context(format!("cannot write {}", self.file.path().display()))
    }

    /// Gives up the snapshot, which the first write will make out of date.
    pub(super) fn begin(&self, cache: &Cache) -> Result<(), Error> {
        if self.was_memcacheds {
            memcached::remove_metadata(self.file.path());
        }
        self.give_up_snapshot(cache)?;
        self.file.trim();
        Ok(())
    }

    /// Does nothing if the file was never turned into a marker.
    pub(super) fn save(&self, cache: &Cache) -> Result<(), Error> {
        if !self.file.is_marked() {
            return Ok(());
        }
        let name = self.file.path().display();
        let (mut progress, mut count) = (ProgressLog::new(format!("saving to {name}")), 0);
        let flash = self.spill.as_deref().map(save_flash);
        let saved = self.file.write_snapshot(|file| {
            if let Some(state) = &flash {
                frame::write_records(file, &[Record::Flash(state)])?;
            }
            let items = match crowds_memory(file, cache.store.used_bytes() as u64, cache) {
                true => Items::Released,
                false => Items::Kept,
            };
            count = snapshot::write(file, cache, items, |done, total| {
                progress.advance(done, total);
                Ok(())
            })?;
            Ok(())
        });
        saved.context(format!("cannot save the cache to {name}"))?;
        let seconds = progress.seconds();
        tracing::info!("saved {count} items to {name} in {seconds:.2} s");
        Ok(())
    }
}

/// If the flash files cannot be saved, the items in memory still are.
fn save_flash(spill: &Spill) -> Vec<u8> {
    let warn = |error: &_| tracing::warn!("the values on flash cannot be saved: {error}");
    spill.save().inspect_err(warn).unwrap_or_default()
}

/// The marker's records, which let a server that starts after a crash avoid reusing CAS values.
fn marker(cache: &Cache) -> [Record<'static>; 2] {
    let clock = Record::Clock(Reading::of(&cache.clock));
    [clock, Record::Cas(cache.store.highest_cas())]
}

/// Whether a snapshot of about `len` bytes and its items would together take more than `-m`.
fn crowds_memory(file: &File, len: u64, cache: &Cache) -> bool {
    len > cache.store.memory_limit() as u64 / 2 && ram_disk::holds(file)
}
