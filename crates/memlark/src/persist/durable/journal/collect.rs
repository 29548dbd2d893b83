//! Turning changes into records, in memory.

use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use memlark_store::{Change, Time};

use super::{BUFFER_LEN, CAS_MARGIN, Journal};
use crate::config::Fsync;
use crate::persist::record::Record;

#[derive(Default)]
pub(super) struct Buffer {
    pub(super) records: Vec<u8>,
    flushes: u64,
    flush_at: Option<Time>,
    /// Without these records, the files would have an item that is out of date.
    pub(super) invalidates: bool,
}

impl memlark_store::Journal for Journal {
    #[inline]
    fn refuses(&self, len: usize) -> bool {
        self.is_refusing() && !self.has_room_for(len)
    }

    #[inline]
    fn record(&self, change: Change<'_>, flushes: u64) {
        let invalidates = match change {
            Change::Renewed(_) => false,
            Change::Created(_) | Change::Missed(_) => self.has_unloaded.load(Relaxed),
            _ => true,
        };
        let added;
        let record = match change {
            Change::Created(item) | Change::Replaced(item) => {
                Record::Put(item.key, item.attributes, item.value)
            }
            Change::Joined(item, join) => {
                added = join.added(item.value);
                Record::Join(item.key, item.attributes, join, &added)
            }
            // What room is left is kept for invalidations.
            _ if !invalidates && self.is_refusing() && !self.has_room_for(0) => return,
            Change::Amended(item) | Change::Renewed(item) => {
                Record::Amend(item.key, item.attributes)
            }
            Change::Removed(key) | Change::Missed(key) => Record::Remove(key),
        };
        let mut buffer = self.buffer.lock();
        if flushes >= buffer.flushes {
            buffer.invalidates |= invalidates;
            let len = self.collect(&mut buffer, record);
            // An item pays for its removal when it is created, so that removing very many at once,
            // as for a lower memory limit, holds up no write.
            self.pace.charge(match change {
                Change::Created(item) => len + item.key.len(),
                Change::Removed(_) => 0,
                _ => len,
            });
        }
    }

    fn flush(&self, flushes: u64, waiting: Option<Time>) {
        let mut buffer = self.buffer.lock();
        if mem::replace(&mut buffer.flushes, flushes) != flushes {
            self.collect_invalidation(&mut buffer, Record::RemovePrefix(b""));
        }
        if mem::replace(&mut buffer.flush_at, waiting) != waiting {
            self.collect_invalidation(&mut buffer, Record::FlushAt(waiting));
        }
    }
}

impl Journal {
    /// Returns the record's length.
    #[inline]
    fn collect(&self, buffer: &mut Buffer, record: Record<'_>) -> usize {
        let before = buffer.records.len();
        record.write(&mut buffer.records);
        let len = buffer.records.len() - before;
        self.collected.store(self.collected() + len as u64, Release);
        // Workers commit before it gets this far, but the housekeeper does not.
        if before < 2 * BUFFER_LEN && before + len >= 2 * BUFFER_LEN {
            self.committer.notify();
        }
        len
    }

    fn collect_invalidation(&self, buffer: &mut Buffer, record: Record<'_>) {
        buffer.invalidates = true;
        let len = self.collect(buffer, record);
        self.pace.charge(len);
    }

    #[inline]
    pub(crate) fn collected(&self) -> u64 {
        self.collected.load(Acquire)
    }

    /// Removes the items with this prefix that are only in the files, if there may be any. Call it
    /// before deleting those in the store, which are journalled one by one.
    pub(crate) fn remove_unloaded(&self, prefix: &[u8]) {
        if self.has_unloaded.load(Relaxed) {
            self.collect_invalidation(&mut self.buffer.lock(), Record::RemovePrefix(prefix));
        }
    }

    pub(in crate::persist::durable) fn add(&self, record: Record<'_>) {
        self.collect(&mut self.buffer.lock(), record);
    }

    /// Takes out what has been collected, for the caller to write.
    pub(in crate::persist::durable) fn take_collected(&self) -> Vec<u8> {
        let mut buffer = self.buffer.lock();
        buffer.invalidates = false;
        mem::take(&mut buffer.records)
    }

    /// Collects what a new file starts with: the flush that is waiting, and how many CAS values a
    /// power cut could hide.
    pub(super) fn restate(&self) {
        let mut buffer = self.buffer.lock();
        let waiting = Record::FlushAt(buffer.flush_at);
        self.collect(&mut buffer, waiting);
        let margin = match self.fsync {
            Fsync::Always => 0,
            _ => CAS_MARGIN,
        };
        self.collect(&mut buffer, Record::CasMargin(margin));
    }
}
