//! Writing collected changes to the file.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{io, mem};

use super::{BUFFER_LEN, Journal, Tail};
use crate::cache::Cache;
use crate::config::Fsync;
use crate::persist::durable::writer::Writer;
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
        let (collected, invalidates) = {
            let mut buffer = self.buffer.lock();
            mem::swap(&mut buffer.records, &mut records);
            (self.collected(), mem::take(&mut buffer.invalidates))
        };
        let was_due = self.is_due_for_compaction(cache);
        let written = (tail.sound_writer()).map(|writer| self.append(writer, &records, cache));
        if let Some(Err(error)) = &written {
            self.note_failed_write(tail, error);
        }
        if !matches!(written, Some(Ok(()))) {
            self.salvage(tail, &records, invalidates, cache);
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

    pub(super) fn append(
        &self,
        writer: &mut Writer,
        records: &[u8],
        cache: &Cache,
    ) -> io::Result<()> {
        let before = writer.len;
        writer.append(records, self.fsync == Fsync::Always, cache)?;
        self.bytes.fetch_add(writer.len - before, Relaxed);
        Ok(())
    }

    /// Makes what has been written survive a power cut, without holding up writes.
    pub(crate) fn sync(&self) -> io::Result<()> {
        let _syncing = self.syncing.lock();
        let mut tail = self.tail.lock();
        let last = (tail.open_writer()).map(|it| (Arc::clone(&it.file), it.number, it.len));
        let committed = self.committed.load(Acquire);
        drop(tail);
        if let Some((file, number, len)) = last.filter(|_| self.synced.load(Acquire) < committed) {
            file.sync_data()
                .inspect_err(|error| self.note_failed_sync(&mut self.tail.lock(), error))?;
            self.synced.fetch_max(committed, Release);
            // With `always`, a worker may have noted a later sync of its own.
            if self.fsync != Fsync::Always {
                self.directory.synced.write(number, len);
            }
        }
        Ok(())
    }
}
