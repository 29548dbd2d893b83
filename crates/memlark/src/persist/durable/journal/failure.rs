//! When the disk does not take a batch of changes.
//!
//! The values in the batch are dropped, and what it invalidates is written alone. If that fails too,
//! the files are discarded: a start with no items is better than one with items that are wrong.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::{CAS_MARGIN, Journal, State, Tail};
use crate::cache::Cache;
use crate::persist::record::Record;

impl Journal {
    /// Refuses values until the file takes writes again.
    pub(super) fn note_failed_write(&self, tail: &mut Tail, error: &io::Error) {
        self.refuse_values(error);
        // A start must not find the frame, and the next one has to take its place.
        tail.state = match tail.writer.as_mut().map(|writer| writer.trim()) {
            Some(Ok(())) => State::Failing,
            _ => State::Closed,
        };
    }

    /// After a failed sync the kernel may have dropped what it could not write, so nothing that is
    /// added to the file can be relied on.
    pub(super) fn note_failed_sync(&self, tail: &mut Tail, error: &io::Error) {
        self.refuse_values(error);
        self.is_in_doubt.store(true, Relaxed);
        if tail.state != State::Discarded {
            tail.state = State::Closed;
        }
    }

    fn refuse_values(&self, error: &io::Error) {
        self.room_until.store(0, Relaxed);
        self.report(Some(error));
    }

    /// Makes sure that no start finds what `records` have made out of date, which they do if they
    /// are said to invalidate.
    #[cold]
    pub(super) fn salvage(
        &self,
        tail: &mut Tail,
        records: &[u8],
        invalidates: bool,
        cache: &Cache,
    ) {
        let (rest, had_values) = drop_values(records, cache);
        if had_values {
            self.losses.fetch_add(1, Release);
        }
        // A frame that could not be trimmed off may be whole, and have the dropped values.
        let is_needed = invalidates || (had_values && tail.state == State::Closed);
        if !is_needed || tail.state == State::Discarded {
            return;
        }
        let written = (tail.open_writer()).map(|writer| self.append(writer, &rest, cache));
        if !matches!(written, Some(Ok(()))) {
            tail.state = State::Discarded;
            let name = self.directory.path.display();
            match self.discard_files(cache) {
                Ok(()) => tracing::error!(
                    "cannot journal an invalidation, so the files in {name} are discarded; until \
                     a snapshot can be written, a restart loses the items"
                ),
                Err(error) => tracing::error!(
                    "cannot journal an invalidation, nor discard the files in {name}: {error}; \
                     remove them before the next start, or deleted items may come back"
                ),
            }
            self.compactor.notify();
        }
    }

    pub(in crate::persist::durable) fn discard_files(&self, cache: &Cache) -> io::Result<()> {
        self.directory
            .discard(cache.store.highest_cas() + CAS_MARGIN)
    }

    /// Takes values again if the file takes a write.
    pub(in crate::persist::durable) fn retry_failing(&self, cache: &Cache) {
        let mut tail = self.tail.lock();
        // Values that are still in the buffer may build on ones that were dropped.
        self.write_out(&mut tail, cache);
        if tail.state != State::Failing {
            return;
        }
        tail.state = State::Sound;
        // If this fails, the state is `Failing` again before any value has been let in.
        self.restate();
        self.write_out(&mut tail, cache);
        drop(tail);
        self.retry_refused();
    }
}

/// Takes the values of `records` out of the store, since a kill would lose them. Returns the records
/// with removals in place of those values, and whether there were any.
fn drop_values(mut records: &[u8], cache: &Cache) -> (Vec<u8>, bool) {
    let (mut rest, mut had_values) = (Vec::new(), false);
    while let Some(record) = Record::read(&mut records) {
        match record {
            Record::Put(key, ..) | Record::Join(key, ..) => {
                cache.store.forget(cache.store.key(key), 0);
                Record::Remove(key).write(&mut rest);
                had_values = true;
            }
            _ => record.write(&mut rest),
        }
    }
    (rest, had_values)
}
