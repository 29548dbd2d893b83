//! Going on in a new file.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::MutexGuard;

use super::{Journal, State};
use crate::cache::Cache;
use crate::config::Fsync;
use crate::persist::durable::writer::Writer;
use crate::persist::record::Record;

impl Journal {
    /// Admits writes again, to `writer`, unless the state has changed since it was `before`.
    pub(in crate::persist::durable) fn resume_with(
        &self,
        writer: Writer,
        before: State,
        cache: &Cache,
    ) {
        let mut tail = self.tail.lock();
        if tail.state == before {
            (tail.writer, tail.state) = (Some(writer), State::Failing);
            drop(tail);
            self.retry_failing(cache);
        }
    }

    /// Ends the file and goes on in `writer`, unless it fails. Returns the length of the journals
    /// before that one.
    ///
    /// No reply waits for the old file's sync. Until a `PreviousSynced` record in the new file confirms
    /// that sync, a start treats an old file without its end as a power cut, and drops the new
    /// file.
    pub(in crate::persist::durable) fn switch_to(
        &self,
        mut writer: Writer,
        cache: &Cache,
    ) -> io::Result<u64> {
        let _syncing = self.syncing.lock();
        let mut tail = self.tail.lock();
        self.write_out(&mut tail, cache);
        let last = tail
            .sound_writer()
            .ok_or(io::Error::other("the journal has failed"))?;
        // The empty frame records the clock before the new file's first change.
        let ended = last
            .end(cache)
            .and_then(|end| writer.append(&[], false, cache).map(|()| end));
        let end = ended.inspect_err(|error| self.note_failed_write(&mut tail, error))?;
        let (bytes, last) = (self.bytes.load(Relaxed), tail.writer.take());
        self.note_room(tail.writer.insert(writer));
        self.restate();

        let close = || last.iter().try_for_each(|last| last.close(end));
        let closed = match self.fsync {
            // The lock stays held, so no change is acknowledged that a start could drop.
            Fsync::Always => close(),
            _ => MutexGuard::unlocked(&mut tail, close),
        };
        match closed {
            Ok(()) => self.add(Record::PreviousSynced),
            Err(error) => self.note_failed_sync(&mut tail, &error),
        }
        self.write_out(&mut tail, cache);
        Ok(bytes)
    }
}
