//! Warm restart: one file, which holds a snapshot only while no server is running on it.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::frame::{self, Kind};
use super::progress::Progress;
use super::record::{Reading, Record};
use super::survey::Survey;
use super::{files, load, snapshot};
use crate::cache::Cache;
use crate::error::{Context, Error};

/// A server that crashed may have used any number of CAS values. These are more than it can have
/// used in each second, and a margin for the system's clock having been set back.
const CAS_PER_SECOND: u64 = 1 << 26;
const CAS_MARGIN: u64 = 1 << 36;

pub(crate) struct Warm {
    path: PathBuf,
    _lock: files::Lock,
}

impl Warm {
    pub(super) fn load(path: &Path, cache: &Cache) -> Result<Self, Error> {
        // Saving replaces the file, which must not replace a link to it.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let (name, now) = (path.display(), cache.clock.now());
        let _lock = files::lock(&files::with_suffix(&path, ".lock"), &path)?;

        let is_new = |metadata: std::fs::Metadata| metadata.is_file() && metadata.len() == 0;
        if !path.try_exists().context(&name)? || path.metadata().is_ok_and(is_new) {
            tracing::info!("starting empty: nothing has been saved to {name} yet");
            return Ok(Self { path, _lock });
        }
        let (mut survey, progress) = (Survey::new(now), Progress::new(String::new()));
        let kind = survey
            .add(&path, &[Kind::Snapshot, Kind::Running])
            .map(|file| file.kind);
        let kind = kind.map_err(|fault| fault.advise(&path, "it"))?;
        if kind == Kind::Running {
            tracing::warn!(
                "starting empty: the last server on {name} did not stop cleanly, so it saved nothing"
            );
            let used = now
                .saturating_sub(survey.clock.now)
                .saturating_mul(CAS_PER_SECOND);
            cache
                .store
                .skip_cas(survey.cas + CAS_MARGIN + used.min(1 << 60));
        } else {
            load::load(&survey, cache)?;
            let items = load::catch_up(survey.due_flush(), cache);
            tracing::info!(
                "loaded {items} items from {name} in {:.2} s",
                progress.seconds()
            );
        }
        Ok(Self { path, _lock })
    }

    /// Gives up the snapshot, which the first write will make out of date.
    pub(super) fn begin(&self, cache: &Cache) -> Result<(), Error> {
        let clock = Record::Clock(Reading::of(&cache.clock));
        let records = [clock, Record::Cas(cache.store.highest_cas()), Record::End];
        let replaced = files::replace(&self.path, |mut file| {
            file.write_all(&frame::header(Kind::Running))?;
            frame::write_records(file, &records).map(drop)
        });
        replaced
            .map(drop)
            .context(format!("cannot write {}", self.path.display()))
    }

    pub(super) fn save(&self, cache: &Cache) -> Result<(), Error> {
        let name = self.path.display();
        let (mut progress, mut items) = (Progress::new(format!("saving to {name}")), 0);
        let saved = files::replace(&self.path, |file| {
            items = snapshot::write(file, cache, |done, total| {
                progress.advance(done, total);
                Ok(())
            })?;
            Ok(())
        });
        saved.context(format!("cannot save the cache to {name}"))?;
        tracing::info!(
            "saved {items} items to {name} in {:.2} s",
            progress.seconds()
        );
        Ok(())
    }
}
