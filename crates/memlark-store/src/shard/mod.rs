//! One shard: an index and a log, kept in step. Lookups are here and changes in `change`;
//! the rules of the operations are in `ops`.

mod change;
mod evict;
mod lock;
mod reclaim;

use std::sync::Arc;

pub(crate) use change::{Full, NewValue};
pub(crate) use evict::Eviction;
pub(crate) use lock::{LockedShard, ShardLock};

use crate::index::{Ghost, Index};
use crate::key::KeyHash;
use crate::log::{Log, PerQueue, Record};
use crate::store::Common;
use crate::{Attributes, Hit, Item, Key, Stats, Time};

/// A shard draws this many CAS values at a time, so that writes seldom touch the shared counter.
pub(crate) const CAS_BATCH: u64 = 1024;

/// Why a key has no item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// It was never stored, or is long gone.
    Absent,
    /// Its item had expired.
    Expired,
    /// Its item had been flushed.
    Flushed,
}

/// An item's record, and the hash that it is indexed under.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    hash: KeyHash,
    record: Record,
}

impl Entry {
    #[inline]
    pub(crate) fn attributes(&self) -> Attributes {
        self.record.header.attributes
    }
}

pub(crate) struct Shard {
    common: Arc<Common>,
    index: Index,
    log: Log,
    /// How many more bytes the write in progress may take, if the store is that close to full.
    allowance: Option<usize>,
    /// The write in progress has found no item, and has stored none.
    found_nothing: bool,
    /// How many flushes this shard has carried out.
    flushes: u64,
    /// Misses on keys lately evicted from each queue, since the last eviction here.
    regrets: PerQueue<u32>,
    pub(crate) stats: Box<Stats>,
}

impl Shard {
    fn new(common: &Arc<Common>) -> Self {
        Self {
            common: Arc::clone(common),
            index: Index::new(),
            log: Log::new(Arc::clone(common)),
            allowance: None,
            found_nothing: false,
            flushes: 0,
            regrets: PerQueue::default(),
            stats: Box::default(),
        }
    }

    /// Catches up with the time and the store's flushes. Most calls write nothing, and so leave
    /// the shard's cache lines shared between cores.
    #[inline(always)]
    fn advance(&mut self, now: Time, flushes: u64) {
        if now > self.log.now || self.flushes != flushes {
            self.catch_up(now, flushes);
        }
    }

    #[cold]
    fn catch_up(&mut self, now: Time, flushes: u64) {
        self.log.now = self.log.now.max(now);
        if self.flushes != flushes {
            self.flushes = flushes;
            self.log.flush();
            self.stats.forget_items();
        }
    }

    /// The latest time that any caller has passed in.
    #[inline]
    pub(crate) fn now(&self) -> Time {
        self.log.now
    }

    /// Lets the time go back, which is safe only while the shard is empty.
    pub(crate) fn forget_time(&mut self) {
        self.log.now = 0;
    }

    pub(crate) fn index_bytes(&self) -> usize {
        self.index.bytes()
    }

    /// The CAS value for a change: the caller's, or else a new one, higher than the key's last.
    #[inline]
    pub(crate) fn next_cas(&mut self, given: Option<u64>) -> u64 {
        if !self.common.options.cas {
            return 0;
        }
        given.unwrap_or_else(|| {
            if self.log.last_cas.is_multiple_of(CAS_BATCH) {
                self.log.last_cas = self.common.reserve_cas(CAS_BATCH);
            }
            self.log.last_cas += 1;
            self.log.last_cas
        })
    }

    /// `cas` is a whole number of batches, so the next change draws a new batch.
    pub(crate) fn skip_cas(&mut self, cas: u64) {
        self.log.last_cas = cas;
    }

    #[inline]
    pub(crate) fn prefetch_bucket(&self, hash: KeyHash) {
        self.index.prefetch(hash);
    }

    #[inline]
    pub(crate) fn prefetch_item(&self, hash: KeyHash) {
        self.index.find(hash, |at| {
            self.log.prefetch_item(at);
            None::<()>
        });
    }

    /// Why a record that is still in the index is no item any more, if it is not.
    #[inline]
    fn lapse(&self, record: &Record) -> Option<Miss> {
        if self.log.queue_of(record.at).is_none() {
            return Some(Miss::Flushed);
        }
        let expiry = record.header.attributes.expiry;
        expiry.has_passed(self.now()).then_some(Miss::Expired)
    }

    #[inline(always)]
    fn lookup(&mut self, key: Key<'_>, is_write: bool) -> Result<Entry, Miss> {
        let hash = key.hash;
        let record = self
            .index
            .find(
                hash,
                #[inline(always)]
                |at| self.log.record_if(at, |stored| key.is(stored)),
            )
            .ok_or(Miss::Absent)?;
        let entry = Entry { hash, record };
        let Some(miss) = self.lapse(&record) else {
            return Ok(entry);
        };
        if is_write {
            self.stats.count_reclaimed(&self.log.item(&record));
        }
        self.remove(&entry);
        Err(miss)
    }

    /// The common case of a read, with nothing unpacked that `read` does not use: a live item on
    /// which the read can be noted in place. In any other case `read` is handed back.
    #[inline(always)]
    pub(crate) fn read_in_place<R, F>(&mut self, key: Key<'_>, read: F) -> Result<R, F>
    where
        F: FnOnce(Hit<'_>) -> R,
    {
        match self.index.find(
            key.hash,
            #[inline(always)]
            |at| self.log.shape_if(at, |stored| key.is(stored)),
        ) {
            Some((at, shape)) => self.log.read_in_place(at, shape, read),
            None => Err(read),
        }
    }

    /// Finds a key's item for a read. A miss on a key that was evicted lately is held against
    /// the queue that it left, and takes the key past probation when it is stored again.
    #[inline(always)]
    pub(crate) fn find_to_read(&mut self, key: Key<'_>) -> Result<Entry, Miss> {
        let found = self.lookup(key, false);
        self.found_nothing = found.is_err();
        if found.is_err()
            && let Some(ghost) = self.index.take_ghost(key.hash)
        {
            if let Ghost::EvictedFrom(queue) = ghost {
                self.regrets[queue] = self.regrets[queue].saturating_add(1);
            }
            self.index.add_ghost(key.hash, Ghost::Missed);
        }
        found
    }

    /// Finds a key's item for a change.
    #[inline]
    pub(crate) fn find(&mut self, key: Key<'_>) -> Option<Entry> {
        let found = self.lookup(key, true).ok();
        self.found_nothing = found.is_none();
        found
    }

    /// An item with this hash whose key `wanted` accepts.
    pub(crate) fn find_by_hash(
        &self,
        hash: KeyHash,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Option<Entry> {
        let is_wanted = |key: &[u8]| wanted(key) && self.common.hasher.hash(key) == hash;
        let live = |at| {
            self.log
                .record_if(at, is_wanted)
                .filter(|it| self.lapse(it).is_none())
        };
        self.index
            .find(hash, live)
            .map(|record| Entry { hash, record })
    }

    #[inline(always)]
    pub(crate) fn item(&self, entry: &Entry) -> Item<'_> {
        self.log.item(&entry.record)
    }

    /// Shows `visit` each item with this hash, and changes nothing.
    pub(crate) fn visit(&self, hash: KeyHash, mut visit: impl FnMut(Item<'_>)) {
        self.index.find(hash, |at| {
            let record = self
                .log
                .record_if(at, |key| self.common.hasher.hash(key) == hash)?;
            if self.lapse(&record).is_none() {
                visit(self.log.item(&record));
            }
            None::<()>
        });
    }

    /// See [`Index::collect`].
    pub(crate) fn collect(&self, cursor: usize, hashes: &mut Vec<KeyHash>) -> Option<usize> {
        self.index.collect(cursor, &self.log, hashes)
    }
}
