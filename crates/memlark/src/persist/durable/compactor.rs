//! The thread that starts new journals and replaces the old ones by a snapshot.

use std::io::{self, Write};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::directory::{Directory, Generations};
use super::journal::{Journal, State};
use super::writer::Writer;
use crate::cache::Cache;
use crate::persist::files;
use crate::persist::frame::{self, Kind};
use crate::persist::record::Record;
use crate::persist::saved_time::Lead;
use crate::persist::snapshot::{self, Items};
use crate::shutdown::Shutdown;
use crate::verbosity::Verbosity;

/// How often a disk that has failed is tried again.
const REPAIR_INTERVAL: Duration = Duration::from_millis(500);

/// A snapshot that has failed is tried again after a pause, which doubles each time up to this. It
/// is also ten times as long as the attempt, so that a nearly full disk is not kept full.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// A snapshot is synced as it grows, so that the disk never has much to do at once.
const SYNC_EVERY_FRAMES: u32 = 128;

/// The best case for a snapshot: bytes written a second, and a fixed time for its syncs.
const SNAPSHOT_RATE: f64 = 400e6;
const SNAPSHOT_OVERHEAD: Duration = Duration::from_millis(20);

/// More journals than this set off a compaction. Every start begins a journal, however little is
/// written to it.
const MOST_JOURNALS: u64 = 16;

pub(super) struct Compactor {
    pub(super) directory: Arc<Directory>,
    generations: Generations,
    /// How far the times in the files are ahead of the server's clock, until a `Rebase` record has
    /// saved that.
    lead: Lead,
    /// The records of what fell due while no server ran, until they are in a new journal. The old
    /// files imply them.
    pub(super) caught_up: Vec<u8>,
    /// A snapshot is due however short the journals are.
    pub(super) is_wanted: bool,
    /// The files were discarded, and no snapshot has been made since.
    lacks_items: bool,
    /// Set while the snapshot for which the last journal was begun is unfinished. It holds the
    /// length of the journals before that one.
    owed: Option<u64>,
    retry_at: Instant,
    pause: Duration,
    last_took: Duration,
}

impl Compactor {
    pub(super) fn new(directory: Arc<Directory>, generations: Generations, lead: Lead) -> Self {
        Self {
            directory,
            generations,
            lead,
            caught_up: Vec::new(),
            is_wanted: false,
            lacks_items: false,
            owed: None,
            retry_at: Instant::now(),
            pause: Duration::ZERO,
            last_took: Duration::ZERO,
        }
    }

    pub(super) fn run(
        &mut self,
        journal: &Journal,
        cache: &Cache,
        shutdown: &Shutdown,
        verbosity: &Verbosity,
    ) {
        while !shutdown.is_requested() {
            // A sync that has failed may have dropped older writes, which only a snapshot restores.
            let is_due = journal.is_due_for_compaction(cache)
                || journal.is_in_doubt()
                || self.lacks_items
                || self.is_wanted
                || self.generations.next - self.generations.first > MOST_JOURNALS;
            if journal.state() != State::Sound {
                self.repair(journal, cache);
            } else if is_due && Instant::now() >= self.retry_at {
                self.compact(journal, cache, shutdown, verbosity);
                continue;
            } else if journal.is_refusing() {
                journal.retry_refused();
            }
            journal.compactor.wait(REPAIR_INTERVAL);
        }
    }

    /// Tries to make a journal that is not sound take every change again.
    pub(super) fn repair(&mut self, journal: &Journal, cache: &Cache) {
        let repaired = match journal.state() {
            State::Sound => return,
            State::Failing => return journal.retry_failing(cache),
            State::Closed => self.restart(journal, State::Closed, cache),
            State::Discarded => self.start_afresh(journal, cache),
        };
        if let Err(error) = repaired {
            journal.report(Some(&error));
        }
    }

    /// Goes on as if the directory had been empty. The items that are only in memory wait for a
    /// snapshot, but writes do not.
    fn start_afresh(&mut self, journal: &Journal, cache: &Cache) -> io::Result<()> {
        (self.generations, self.lacks_items) = (Generations::NONE, true);
        journal.forget_files();
        journal.discard_files(cache)?;
        self.directory.remove_discarded()?;
        self.restart(journal, State::Discarded, cache)
    }

    /// Before a stop: a last try to save the items that discarded files have left only in memory.
    pub(super) fn save_lacking(&mut self, journal: &Journal, cache: &Cache) -> io::Result<()> {
        self.repair(journal, cache);
        if self.lacks_items {
            self.write_snapshot(journal, cache, &Shutdown::default())?;
        }
        Ok(())
    }

    fn create_next(&self) -> io::Result<Writer> {
        Writer::create(&self.directory, self.generations.next)
    }

    /// Ends the journal's last file, and returns a writer for the next. The journal must not be
    /// taking writes.
    pub(super) fn end_last(&self, journal: &Journal, cache: &Cache) -> io::Result<Writer> {
        // Taken out of the lock, so that slow disk calls hold up no worker that serves reads.
        let Some(mut last) = journal.tail.lock().writer.take() else {
            return self.create_next();
        };
        let next = last.trim().and_then(|()| self.create_next());
        next.and_then(|next| last.close(last.end(cache)?).map(|()| next))
            .inspect_err(|_| journal.tail.lock().writer = Some(last))
    }

    /// Each step is on disk before the next, and before any write is admitted.
    fn restart(&mut self, journal: &Journal, state: State, cache: &Cache) -> io::Result<()> {
        self.directory.remove_outside(&self.generations)?;
        let (mut writer, mut first) = (self.end_last(journal, cache)?, Vec::new());
        Record::PreviousSynced.write(&mut first);
        Record::Rebase(self.lead).write(&mut first);
        first.extend(&self.caught_up);
        writer.append(&first, true, cache)?;
        self.directory.synced.sync()?;
        if state == State::Discarded {
            self.directory.end_discarding()?;
        }

        (self.lead, self.caught_up, self.owed) = Default::default();
        self.generations.next += 1;
        journal.resume_with(writer, state, cache);
        Ok(())
    }

    /// Moves on to a new journal without holding up writes, and returns the length of the old ones.
    fn rotate(&mut self, journal: &Journal, cache: &Cache) -> io::Result<u64> {
        let old_bytes = journal.switch_to(self.create_next()?, cache)?;
        self.generations.next += 1;
        Ok(old_bytes)
    }

    fn compact(
        &mut self,
        journal: &Journal,
        cache: &Cache,
        shutdown: &Shutdown,
        verbosity: &Verbosity,
    ) {
        let started = Instant::now();
        let guess = Duration::from_secs_f64(cache.store.used_bytes() as f64 / SNAPSHOT_RATE);
        let expected = (SNAPSHOT_OVERHEAD + guess).max(self.last_took);
        // What was written while this thread waited for a core comes out of the budget.
        let (limit, (journalled, _)) = (cache.store.memory_limit() as u64, journal.sizes());
        let budget = limit.saturating_sub(journalled).clamp(limit / 8, limit / 2);
        journal.pace.begin(budget, expected);
        let result = self.write_snapshot(journal, cache, shutdown);
        journal.pace.end();
        self.last_took = started.elapsed();
        match result {
            Ok(items) if verbosity.level() > 0 => {
                tracing::debug!(
                    "compacted {items} items in {:.2} s",
                    started.elapsed().as_secs_f64()
                );
            }
            Err(error) if !shutdown.is_requested() => {
                tracing::warn!("cannot compact {}: {error}", self.directory.path.display());
                self.pause = (2 * self.pause).clamp(REPAIR_INTERVAL / 2, LONGEST_PAUSE);
                self.retry_at = Instant::now() + self.pause.max(10 * started.elapsed());
            }
            _ => {}
        }
    }

    fn write_snapshot(
        &mut self,
        journal: &Journal,
        cache: &Cache,
        shutdown: &Shutdown,
    ) -> io::Result<u64> {
        let old_bytes = match self.owed {
            Some(old_bytes) => old_bytes,
            None => self.rotate(journal, cache)?,
        };
        self.owed = Some(old_bytes);
        let (number, losses) = (self.generations.next - 1, journal.losses());

        let (mut items, mut frames) = (0, 0);
        let path = self.directory.file(Kind::Snapshot, number);
        let written = files::replace(&path, |mut file| {
            file.write_all(&frame::header(Kind::Snapshot))?;
            items = snapshot::write(file, cache, Items::Kept, |_, _| {
                // A worker that shares the core need not wait for the end of a time slice.
                thread::yield_now();
                frames += 1;
                match frames % SYNC_EVERY_FRAMES {
                    _ if shutdown.is_requested() => Err(io::Error::other("the server is stopping")),
                    0 => file.sync_data(),
                    _ => Ok(()),
                }
            })?;
            // The snapshot includes changes made while it was written, so those must be in the
            // journal on disk first.
            journal.commit(cache);
            journal.sync()?;
            (journal.losses() == losses && journal.state() == State::Sound)
                .then_some(())
                .ok_or(io::Error::other("the journal has failed"))
        })?;

        (self.generations.first, self.owed, self.pause) = (number, None, Duration::ZERO);
        (self.is_wanted, self.lacks_items) = (false, false);
        let removed = self.directory.remove_outside(&self.generations);
        journal.note_compaction(old_bytes, written.metadata().map_or(0, |it| it.len()));
        removed.map(|()| items)
    }
}
