//! Going on in a new file.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::MutexGuard;

use super::Journal;
use crate::cache::Cache;
use crate::config::Fsync;
use crate::persist::durable::writer::Writer;
use crate::persist::record::Record;

impl Journal {
    /// Admits writes again, to `writer`.
    pub(in crate::persist::durable) fn resume_with(&self, writer: Writer, cache: &Cache) {
        // Changes still in the buffer may build on lost changes. With no sound file, this commit
        // drops them too.
        self.commit(cache);
        let mut tail = self.tail.lock();
        (tail.writer, tail.is_sound) = (Some(writer), true);
        self.restate();
        self.write_out(&mut tail, cache);
        drop(tail);
        self.retry_refused();
    }

    /// Ends the file and goes on in `writer`, unless it fails. Returns the length of the journals
    /// before that one.
    ///
    /// No reply waits for the old file's sync. Until a `Settled` record in the new file confirms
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
        let end = ended.inspect_err(|error| self.fail(&mut tail, error))?;
        let (bytes, last) = (self.bytes.load(Relaxed), tail.writer.take());
        self.note_room(tail.writer.insert(writer));
        self.restate();

        let settle = || last.iter().try_for_each(|last| last.settle(end));
        let settled = match self.fsync {
            // The lock stays held, so no change is acknowledged that a start could drop.
            Fsync::Always => settle(),
            _ => MutexGuard::unlocked(&mut tail, settle),
        };
        match settled {
            Ok(()) => self.add(Record::Settled),
            Err(error) => self.note_failed_sync(&mut tail, &error),
        }
        self.write_out(&mut tail, cache);
        Ok(bytes)
    }
}
