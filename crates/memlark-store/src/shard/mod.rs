//! One shard: an index and a log, kept in step. The rules of the operations are in `ops`.

mod evict;
mod lock;
mod reclaim;

use std::sync::Arc;

pub(crate) use evict::Eviction;
pub(crate) use lock::{LockedShard, ShardLock};

use crate::index::{Ghost, Index};
use crate::key::KeyHash;
use crate::log::{Header, Log, PagesId, PerQueue, Queue, Record};
use crate::store::Common;
use crate::{Attributes, Item, Key, Pages, Stats, Time, Uses};

/// A shard draws this many CAS values at a time, so that writes seldom touch the shared counter.
const CAS_BATCH: u64 = 1024;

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

/// A value on its way in. Its pages are filled before the shard is locked.
#[derive(Default)]
pub(crate) struct NewValue<'a> {
    pub(crate) pages: Option<Pages>,
    pub(crate) tail: &'a [u8],
}

impl NewValue<'_> {
    pub(crate) fn len(&self) -> usize {
        self.pages.as_ref().map_or(0, Pages::len) + self.tail.len()
    }
}

/// The store is full and may not evict.
pub(crate) struct Full;

pub(crate) struct Shard {
    common: Arc<Common>,
    index: Index,
    log: Log,
    /// How many more bytes the write in progress may take, if the store is that close to full.
    pub(crate) allowance: Option<usize>,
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
            flushes: 0,
            regrets: PerQueue::default(),
            stats: Box::default(),
        }
    }

    /// Catches up with the time and the store's flushes.
    #[inline]
    fn advance(&mut self, now: Time, flushes: u64) {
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
        let matching = |at| self.log.record_if(at, |stored| stored == key.bytes);
        let record = self.index.find(hash, matching).ok_or(Miss::Absent)?;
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

    /// Finds a key's item for a read. A miss on a key that was evicted lately is held against
    /// the queue that it left, and takes the key past probation when it is stored again.
    #[inline(always)]
    pub(crate) fn find_to_read(&mut self, key: Key<'_>) -> Result<Entry, Miss> {
        let found = self.lookup(key, false);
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
        self.lookup(key, true).ok()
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

    /// Notes that an item has been read, and changes nothing else.
    #[inline(always)]
    pub(crate) fn mark_read(&mut self, entry: &Entry) {
        if !self
            .log
            .mark_read(entry.record.at, entry.attributes().uses.more())
        {
            self.amend(entry, entry.attributes().read_at(self.now()));
        }
    }

    /// Changes an item's attributes and keeps its value.
    pub(crate) fn amend(&mut self, entry: &Entry, attributes: Attributes) -> Entry {
        let (hash, old) = (entry.hash, &entry.record);
        let pages = old.header.pages;
        let header = Header { attributes, pages };
        let record = self.log.overwrite(old, header, None).unwrap_or_else(|| {
            let moved = self.log.relocate(old, self.queue_of(entry), header);
            self.moved(entry, &moved);
            moved
        });
        Entry { hash, record }
    }

    /// Follows a record to its new place, where its header may have another length.
    #[inline]
    fn moved(&mut self, entry: &Entry, to: &Record) {
        self.index.relocate(entry.hash, entry.record.at, to.at);
        let growth = to.shape.len() as i64 - entry.record.shape.len() as i64;
        if growth != 0 {
            self.stats.resize_item(&self.log.item(to), growth);
        }
    }

    fn queue_of(&self, entry: &Entry) -> Queue {
        self.log
            .queue_of(entry.record.at)
            .expect("a lookup drops flushed items")
    }

    /// Stores an item in place of `old`, the key's present one. The shard sets `last_access` and
    /// `uses`.
    #[inline]
    pub(crate) fn put(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        mut attributes: Attributes,
        value: NewValue<'_>,
    ) -> Result<Entry, Full> {
        attributes.last_access = self.now();
        // A rewrite may keep the record's place in line, so it counts as a use: a value that has
        // just been stored must not be the next to go.
        attributes.uses = old.map_or(Uses::NONE, |old| old.attributes().uses.max(Uses::ONE));
        let entry = self.put_exactly(key, old, attributes, value)?;
        self.stats.total_items += 1;
        Ok(entry)
    }

    /// Stores an item with just these attributes, and does not count it as a write.
    #[inline]
    pub(crate) fn put_exactly(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: NewValue<'_>,
    ) -> Result<Entry, Full> {
        self.check_allowance(key, old, attributes, &value)?;
        let pages = value.pages.map(|pages| self.log.add_pages(pages));
        let header = Header { attributes, pages };
        let record = match old {
            Some(old) => self.replace(key, old, header, value.tail),
            None => {
                let queue = match self.index.take_ghost(key.hash) {
                    Some(Ghost::Missed) => Queue::Main,
                    _ => Queue::Probation,
                };
                let record = self.log.append(queue, header, key.bytes, value.tail);
                self.index.insert(key.hash, record.at, &self.log);
                record
            }
        };
        self.stats.count_item(&self.log.item(&record));
        let hash = key.hash;
        Ok(Entry { hash, record })
    }

    #[inline]
    fn replace(&mut self, key: Key<'_>, old: &Entry, header: Header, tail: &[u8]) -> Record {
        self.stats.forget_item(&self.log.item(&old.record));
        if header.pages == old.record.header.pages
            && let Some(record) = self
                .log
                .overwrite(&old.record, header, Some((key.bytes, tail)))
        {
            return record;
        }
        let record = self.log.append(self.queue_of(old), header, key.bytes, tail);
        self.index.relocate(key.hash, old.record.at, record.at);
        self.log.remove(&old.record);
        record
    }

    #[inline]
    fn check_allowance(
        &self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: &NewValue<'_>,
    ) -> Result<(), Full> {
        let Some(allowance) = self.allowance else {
            return Ok(());
        };
        let pages = value.pages.as_ref().map(|_| PagesId::default());
        let record_len = self
            .log
            .measure(&Header { attributes, pages }, key.bytes, value.tail);
        let freed = old.map_or(0, |old| self.item(old).size);
        match record_len + Pages::cost(value.len()) <= allowance + freed {
            true => Ok(()),
            false => Err(Full),
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, entry: &Entry) {
        let record = &entry.record;
        // A flush has already taken its items out of the statistics.
        if self.log.queue_of(record.at).is_some() {
            self.stats.forget_item(&self.log.item(record));
        }
        self.index.remove(entry.hash, record.at, &self.log);
        self.log.remove(record);
    }
}
