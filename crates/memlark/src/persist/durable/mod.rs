//! Durable mode: a snapshot and journals in a directory, and the threads that look after them.

mod compactor;
mod directory;
mod journal;
mod pace;
mod synced;
mod writer;

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use memlark_store::Time;
use parking_lot::Mutex;

use compactor::Compactor;
use directory::{Directory, Generations};
pub(crate) use journal::Journal;
use journal::{CAS_MARGIN, State};
use writer::Writer;

use super::Job;
use super::frame::Kind;
use super::load::{self, Load};
use super::progress::ProgressLog;
use super::record::Record;
use super::survey::{HIGHEST_CAS, Survey};
use crate::cache::Cache;
use crate::config::Fsync;
use crate::error::{Context, Error};
use crate::shutdown::Shutdown;

const SYNC_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Durable {
    pub(super) journal: Arc<Journal>,
    compactor: Mutex<Compactor>,
    fsync: Fsync,
    flush_at: Option<Time>,
    loading: ProgressLog,
    has_begun: AtomicBool,
}

impl Durable {
    pub(super) fn load(
        path: &Path,
        fsync: Fsync,
        cache: &Cache,
        shutdown: &Shutdown,
    ) -> Result<Self, Error> {
        let loading = ProgressLog::new(String::new());
        let (directory, now) = (Arc::new(Directory::open(path)?), cache.clock.now());
        let discarded_at = directory.discarded_at()?;
        let (mut survey, generations) = match discarded_at {
            None => directory.survey(now, shutdown)?,
            Some(cas) => {
                tracing::warn!(
                    "starting empty: the last server discarded the files in {}, since it could \
                     not write to the disk",
                    path.display()
                );
                let mut survey = Survey::new(now);
                survey.cas = cas.min(HIGHEST_CAS);
                (survey, Generations::NONE)
            }
        };
        let journals = || {
            survey
                .files
                .iter()
                .filter(|file| file.kind == Kind::Journal)
        };
        let bytes = journals().map(|file| file.whole_len).sum();
        let snapshot = survey.files.iter().find(|it| it.kind == Kind::Snapshot);
        let snapshot_bytes = snapshot.map_or(0, |file| file.len);

        let mut writer = None;
        for (number, file) in (generations.first..).zip(journals()) {
            let name = file.path.display();
            if let torn @ 1.. = file.len - file.whole_len {
                tracing::warn!(
                    "dropping a torn last record from {name}: its last {torn} bytes did not reach \
                     the disk whole"
                );
            }
            if file.is_complete {
                // The next journal will say that this file is on disk, but the last server may have
                // been killed before syncing it.
                let synced = file.file.sync_data();
                synced.context(format!("cannot sync {name}"))?;
            } else if file.has_records() {
                let opened = File::options().append(true).open(&file.path);
                writer = Some(Writer::resume(
                    &directory,
                    number,
                    opened.context(format!("cannot open {name}"))?,
                    file.whole_len,
                ));
            }
        }
        let unstated = if survey.files.is_empty() {
            0
        } else {
            CAS_MARGIN
        };
        survey.cas += survey.cas_margin.unwrap_or(unstated);
        let left_out = Load::begin(&survey, cache, shutdown)?.finish()?;
        let mut compactor = Compactor::new(Arc::clone(&directory), generations, survey.lead());
        let journal = Journal::new(fsync, directory, writer, bytes, snapshot_bytes);
        let has_unloaded = left_out.no_room + left_out.too_long > 0;
        journal.has_unloaded.store(has_unloaded, Relaxed);
        // If items were left out for lack of room, a snapshot drops them from the files. Otherwise
        // the next start would have to choose between them and newer items.
        compactor.is_wanted = left_out.no_room > 0;
        if discarded_at.is_some() {
            journal.tail.lock().state = State::Discarded;
        }
        Ok(Self {
            journal: Arc::new(journal),
            compactor: Mutex::new(compactor),
            has_begun: AtomicBool::new(false),
            fsync,
            flush_at: survey.due_flush(),
            loading,
        })
    }

    /// A disk that is full does not keep the server from starting, and serving reads.
    pub(super) fn begin(self: &Arc<Self>, cache: &Cache, shutdown: &Shutdown) -> Vec<Job> {
        self.has_begun.store(true, Relaxed);
        let mut compactor = self.compactor.lock();
        cache.store.start_journal(self.journal.clone());
        shutdown.wake_on_request(Arc::clone(&self.journal).into());
        let items = load::catch_up(self.flush_at, cache);
        let (name, seconds) = (compactor.directory.path.display(), self.loading.seconds());
        tracing::info!("loaded {items} items from {name} in {seconds:.2} s");
        compactor.caught_up = self.journal.take_collected();
        compactor.repair(&self.journal, cache);

        let (compacting, syncing) = (Arc::clone(self), Arc::clone(self));
        let journal = Arc::clone(&self.journal);
        vec![
            (
                "commit",
                Box::new(move |cache, shutdown, _| {
                    while !shutdown.is_requested() {
                        journal.committer.wait(Duration::MAX);
                        journal.commit(cache);
                    }
                }),
            ),
            (
                "compact",
                Box::new(move |cache, shutdown, verbosity| {
                    let mut compactor = compacting.compactor.lock();
                    compactor.run(&compacting.journal, cache, shutdown, verbosity);
                }),
            ),
            (
                "sync",
                Box::new(move |cache, shutdown, _| syncing.sync_every_second(cache, shutdown)),
            ),
        ]
    }

    fn sync_every_second(&self, cache: &Cache, shutdown: &Shutdown) {
        let journal = &self.journal;
        while !shutdown.is_requested() {
            journal.syncer.wait(SYNC_INTERVAL);
            // The housekeeper's evictions and a delayed flush have no worker to commit them.
            journal.commit(cache);
            journal.note_clock(cache);
            if self.fsync == Fsync::EverySecond {
                let _ = journal.sync();
            }
        }
    }

    pub(super) fn finish(&self, cache: &Cache) {
        if !self.has_begun.load(Relaxed) {
            return;
        }
        let mut compactor = self.compactor.lock();
        if let Err(error) = compactor.save_lacking(&self.journal, cache) {
            tracing::warn!("cannot save the items: {error}");
        }
        self.journal.note_clock(cache);
        // No change can follow this record, so the next start need not skip any CAS values.
        self.journal.add(Record::CasMargin(0));
        self.journal.commit(cache);
        // All that was acknowledged is in the file anyway, and the next start sees to the rest.
        if let Err(error) = compactor.end_last(&self.journal, cache) {
            tracing::warn!("cannot end the journal: {error}");
        }
    }
}
