//! Turning changes into records, in memory.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Release};

use memlark_store::{Change, Time};

use super::{CAS_MARGIN, Journal};
use crate::config::Fsync;
use crate::persist::record::Record;

#[derive(Default)]
pub(super) struct Buffer {
    pub(super) records: Vec<u8>,
    flushes: u64,
    flush_at: Option<Time>,
    /// `Remove` and `RemovePrefix` records for the keys whose changes were lost. The next file
    /// starts with them.
    pub(super) owed: Vec<u8>,
}

impl memlark_store::Journal for Journal {
    #[inline]
    fn record(&self, change: Change<'_>, flushes: u64) {
        let added;
        let record = match change {
            Change::Stored(item) => Record::Put(item.key, item.attributes, item.value),
            Change::Joined(item, join) => {
                added = join.added(item.value);
                Record::Join(item.key, item.attributes, join, &added)
            }
            // While the disk refuses writes, reads go on and their leases are not journalled. At
            // worst, a second client is told to refresh the same item after a restart.
            Change::Leased(_) if self.is_refusing() => return,
            Change::Amended(item) | Change::Leased(item) => {
                Record::Amend(item.key, item.attributes)
            }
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

    /// Call this before deleting the items. The record also covers items that are only on disk,
    /// because the store had no room to load them.
    pub(crate) fn remove_prefix(&self, prefix: &[u8]) {
        self.add(Record::RemovePrefix(prefix));
    }

    pub(in crate::persist::durable) fn add(&self, record: Record<'_>) {
        self.collect(&mut self.buffer.lock(), record);
    }

    /// Collects what a new file starts with: the `owed` removals, the flush that is waiting, and
    /// how many CAS values a power cut could hide.
    pub(super) fn restate(&self) {
        let mut buffer = self.buffer.lock();
        let owed = mem::take(&mut buffer.owed);
        let collected = self.collected() + owed.len() as u64;
        buffer.records.splice(..0, owed);
        self.collected.store(collected, Release);
        let waiting = Record::FlushAt(buffer.flush_at);
        self.collect(&mut buffer, waiting);
        let margin = match self.fsync {
            Fsync::Always => 0,
            _ => CAS_MARGIN,
        };
        self.collect(&mut buffer, Record::CasMargin(margin));
    }
}
