//! Writing collected changes to the file, and what happens if that fails.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{io, mem};

use super::{BUFFER_LEN, Journal, Tail};
use crate::cache::Cache;
use crate::config::Fsync;
use crate::persist::record::Record;
use crate::persist::saved_time::Reading;

impl Journal {
    /// How many times collected changes have been lost. Read it before serving, and pass it to
    /// [`Journal::is_safe_since`] before replying.
    #[inline]
    pub(crate) fn losses(&self) -> u64 {
        self.losses.load(Acquire)
    }

    /// Whether all that was served since `losses` was noted is in the file already.
    #[inline]
    pub(crate) fn is_safe_since(&self, losses: u64) -> bool {
        self.collected() <= self.committed.load(Acquire) && self.losses() == losses
    }

    /// Commits, and says whether all that was served since `losses` was noted is in the file.
    pub(crate) fn make_safe_since(&self, losses: u64, cache: &Cache) -> bool {
        self.commit(cache);
        self.losses() == losses
    }

    /// Writes out what has been collected, or waits for the thread that is doing so.
    #[inline]
    pub(crate) fn commit(&self, cache: &Cache) {
        let wanted = self.collected();
        if wanted > self.committed.load(Acquire) {
            let mut tail = self.tail.lock();
            if wanted > self.committed.load(Acquire) {
                self.write_out(&mut tail, cache);
            }
        }
    }

    /// Records that the server's clock has moved against the system's, if it has, so that what has
    /// expired by it stays expired.
    pub(crate) fn note_clock(&self, cache: &Cache) {
        let mut tail = self.tail.lock();
        let noted = tail
            .sound_writer()
            .map(|writer| writer.clock.unwrap_or_default().ahead);
        if noted.is_some_and(|noted| noted != Reading::of(&cache.clock).ahead) {
            self.write_out(&mut tail, cache);
        }
    }

    pub(super) fn write_out(&self, tail: &mut Tail, cache: &Cache) {
        let mut records = mem::take(&mut tail.records);
        let collected = {
            let mut buffer = self.buffer.lock();
            mem::swap(&mut buffer.records, &mut records);
            self.collected()
        };
        let was_due = self.is_due_for_compaction(cache);
        let written = tail.sound_writer().map(|writer| {
            let before = writer.len;
            writer.append(&records, self.fsync == Fsync::Always, cache)?;
            self.bytes.fetch_add(writer.len - before, Relaxed);
            Ok(())
        });
        if !matches!(written, Some(Ok(()))) {
            written
                .and_then(Result::err)
                .inspect(|error| self.fail(tail, error));
            self.take_back(&records, cache);
        }
        self.committed.store(collected, Release);
        tail.sound_writer().inspect(|writer| self.note_room(writer));
        if !was_due && self.is_due_for_compaction(cache) {
            self.compactor.notify();
        }
        records.clear();
        records.shrink_to(2 * BUFFER_LEN);
        tail.records = records;
    }

    /// Makes what has been written survive a power cut, without holding up writes.
    pub(crate) fn sync(&self) -> io::Result<()> {
        let _syncing = self.syncing.lock();
        let mut tail = self.tail.lock();
        let file = tail.sound_writer().map(|writer| Arc::clone(&writer.file));
        let committed = self.committed.load(Acquire);
        drop(tail);
        if let Some(file) = file.filter(|_| self.synced.load(Acquire) < committed) {
            file.sync_data()
                .inspect_err(|error| self.note_failed_sync(&mut self.tail.lock(), error))?;
            self.synced.fetch_max(committed, Release);
        }
        Ok(())
    }

    /// After a failed sync the kernel may have dropped what it could not write.
    pub(super) fn note_failed_sync(&self, tail: &mut Tail, error: &io::Error) {
        self.is_in_doubt.store(true, Relaxed);
        self.fail(tail, error);
    }

    /// Refuses writes until there is a new file.
    pub(super) fn fail(&self, tail: &mut Tail, error: &io::Error) {
        tail.is_sound = false;
        self.room_until.store(0, Relaxed);
        self.report(Some(error));
    }

    /// Drops the items whose changes are lost: a kill would bring back their old values, so the new
    /// ones must not be seen. No reply that was made meanwhile may be sent. The next file starts
    /// with records that remove the old values too.
    #[cold]
    fn take_back(&self, mut records: &[u8], cache: &Cache) {
        let mut owed = Vec::new();
        while let Some(record) = Record::read(&mut records) {
            if let Some(key) = record.key() {
                cache.store.forget(cache.store.key(key), 0);
                Record::Remove(key).write(&mut owed);
            } else if matches!(record, Record::RemovePrefix(_)) {
                record.write(&mut owed);
            }
        }
        self.buffer.lock().owed.append(&mut owed);
        self.losses.fetch_add(1, Release);
    }
}
