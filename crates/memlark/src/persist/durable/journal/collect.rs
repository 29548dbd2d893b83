//! Turning changes into records, in memory.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Release};

use memlark_store::{Change, Time};

use super::Journal;
use crate::persist::record::Record;

#[derive(Default)]
pub(super) struct Buffer {
    pub(super) records: Vec<u8>,
    flushes: u64,
    flush_at: Option<Time>,
    /// A flush has happened that no file has.
    pub(super) owes_flush: bool,
}

impl memlark_store::Journal for Journal {
    #[inline]
    fn record(&self, change: Change<'_>, flushes: u64) {
        let record = match change {
            Change::Stored(item) => Record::Put(item.key, item.attributes, item.value),
            Change::Amended(item) => Record::Amend(item.key, item.attributes),
            Change::Removed(key) => Record::Remove(key),
        };
        let mut buffer = self.buffer.lock();
        if flushes >= buffer.flushes {
            self.collect(&mut buffer, record);
        }
    }

    fn flush(&self, flushes: u64, waiting: Option<Time>) {
        let mut buffer = self.buffer.lock();
        if mem::replace(&mut buffer.flushes, flushes) != flushes {
            self.collect(&mut buffer, Record::RemovePrefix(b""));
        }
        if mem::replace(&mut buffer.flush_at, waiting) != waiting {
            self.collect(&mut buffer, Record::FlushAt(waiting));
        }
    }
}

impl Journal {
    #[inline]
    fn collect(&self, buffer: &mut Buffer, record: Record<'_>) {
        let before = buffer.records.len();
        record.write(&mut buffer.records);
        let collected = self.collected() + (buffer.records.len() - before) as u64;
        self.collected.store(collected, Release);
    }

    #[inline]
    pub(crate) fn collected(&self) -> u64 {
        self.collected.load(Acquire)
    }

    /// To be called before the items go, for those on disk that the store had no room to load.
    pub(crate) fn remove_prefix(&self, prefix: &[u8]) {
        self.collect(&mut self.buffer.lock(), Record::RemovePrefix(prefix));
    }

    /// Collects what a new file starts with: any flush that was lost, and the one that is waiting.
    pub(super) fn restate_flushes(&self) {
        let mut buffer = self.buffer.lock();
        if mem::take(&mut buffer.owes_flush) {
            self.collect(&mut buffer, Record::RemovePrefix(b""));
        }
        let waiting = Record::FlushAt(buffer.flush_at);
        self.collect(&mut buffer, waiting);
    }
}
