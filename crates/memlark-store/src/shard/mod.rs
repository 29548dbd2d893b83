//! One shard: an index and a log, kept in step. Lookups are here and changes in `change`;
//! the rules of the operations are in `ops`.

mod change;
mod evict;
mod flash;
mod lock;
mod reclaim;
mod restore;
mod set;
mod shared;

use std::sync::Arc;

pub(crate) use change::{Full, NewValue};
pub(crate) use evict::Spared;
use lock::Published;
pub(crate) use lock::{LockedShard, ShardLock};
pub(crate) use set::ShardSet;
use shared::CasCounter;
pub(crate) use shared::Shared;

use crate::band::BandSet;
use crate::eviction::{Access, Found, History};
use crate::index::Index;
use crate::key::KeyHash;
use crate::log::{Log, Member, Queue, Record, Sightings, Stamp};
use crate::{Attributes, Hit, Item, Join, Key, Stats, Time, Uses};

/// Why a key has no item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// As wide as a word, so that a `Result` of a length or a miss stays in registers.
#[repr(usize)]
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

pub(crate) struct Shard {
    shared: Arc<Shared>,
    index: Index,
    log: Log,
    /// How many more bytes the write in progress may take, if the store is that close to full.
    allowance: Option<usize>,
    /// The write in progress has found no item, and has stored none.
    found_nothing: bool,
    /// The write in progress adds to a value. Noted only for a journal.
    join: Option<Join>,
    /// How many flushes this shard has carried out.
    flushes: u64,
    history: History,
    /// Where the search for idle values goes on in their queue.
    idle_search: Stamp,
    published: Published,
    pub(crate) stats: Box<Stats>,
}

impl Shard {
    fn new(shared: &Arc<Shared>) -> Self {
        let (memory, hasher) = (Arc::clone(&shared.memory), shared.hasher.clone());
        Self {
            shared: Arc::clone(shared),
            index: Index::new(),
            log: Log::new(memory, hasher, shared.options.cas),
            allowance: None,
            found_nothing: false,
            join: None,
            flushes: 0,
            history: History::default(),
            idle_search: Stamp(0),
            published: Published::default(),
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
        self.log.advance_time(now);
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
        if !self.shared.options.cas {
            return 0;
        }
        given.unwrap_or_else(|| self.draw_cas())
    }

    #[inline]
    fn draw_cas(&mut self) -> u64 {
        if self.log.last_cas.is_multiple_of(CasCounter::BATCH) {
            self.log.last_cas = self.shared.cas.reserve();
        }
        self.log.last_cas += 1;
        self.log.last_cas
    }

    /// `cas` must be a multiple of `CasCounter::BATCH`, so that the next change reserves a new
    /// batch.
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

    /// Why a record has *lapsed*, if it has: it is still in the index, but expired or flushed.
    #[inline]
    fn lapse(&self, record: &Record) -> Option<Miss> {
        if self.log.is_flushed(record.at) {
            return Some(Miss::Flushed);
        }
        let expiry = record.header.attributes.expiry;
        expiry.has_passed(self.now()).then_some(Miss::Expired)
    }

    /// Finds a key's item, and tells the eviction policy of the hit or the miss. Also returns the
    /// uses that the item had before.
    #[inline(always)]
    pub(crate) fn find_to_read(
        &mut self,
        key: Key<'_>,
        access: Access,
    ) -> Result<(Entry, Uses), Miss> {
        self.access(key, access, false)
    }

    /// Like `find_to_read`, for a change. An expired item that it finds counts as reclaimed.
    #[inline]
    pub(crate) fn find(&mut self, key: Key<'_>, access: Access) -> Option<Entry> {
        self.access(key, access, true).ok().map(|(entry, _)| entry)
    }

    #[inline(always)]
    fn access(
        &mut self,
        key: Key<'_>,
        access: Access,
        is_write: bool,
    ) -> Result<(Entry, Uses), Miss> {
        let looked_up = self.lookup(key, is_write);
        self.found_nothing = looked_up.is_err();
        if self.found_nothing {
            self.history.note_miss(access, &mut self.index, key.hash);
        }
        let Entry { hash, mut record } = looked_up?;
        let policy = &self.shared.policy;
        let found = Found {
            hash,
            uses: record.header.attributes.uses,
            is_long: record.header.long_value().is_some(),
        };
        let uses = (self.history).note_hit(policy, access, &mut self.index, found);
        record.header.attributes.uses = uses;
        self.log.set_uses(record.at, uses);
        if let Some(id) = record.header.long_value()
            && self.history.requeues_long_values(access)
        {
            self.log.advance_stamp(policy.next_stamp());
            let queue = self.queue_for_record(&record, Queue::Main);
            self.log.requeue(Member::LongValue(id), queue);
        }
        Ok((Entry { hash, record }, found.uses))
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
        let (hash, access) = (key.hash, Access::Command);
        let Some((at, shape)) = self.index.find(
            hash,
            #[inline(always)]
            |at| self.log.shape_if(at, |stored| key.is(stored)),
        ) else {
            return Err(read);
        };
        let is_long = shape.has_pages();
        if is_long && self.history.requeues_long_values(access) {
            return Err(read);
        }
        let count_use = |uses| {
            let found = Found {
                hash,
                uses,
                is_long,
            };
            (self.history).note_hit(&self.shared.policy, access, &mut self.index, found)
        };
        self.log.read_in_place((at, shape), count_use, read)
    }

    /// An item with this hash whose key `wanted` accepts.
    pub(crate) fn find_by_hash(
        &self,
        hash: KeyHash,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Option<Entry> {
        let is_wanted = |key: &[u8]| wanted(key) && self.shared.hasher.hash(key) == hash;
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

    #[inline(always)]
    pub(crate) fn attributes(&self, entry: &Entry) -> Attributes {
        self.log.attributes(&entry.record)
    }

    /// Shows `visit` each item with this hash, and changes nothing.
    pub(crate) fn visit(&self, hash: KeyHash, mut visit: impl FnMut(Item<'_>)) {
        self.index.find(hash, |at| {
            let record = self
                .log
                .record_if(at, |key| self.shared.hasher.hash(key) == hash)?;
            if self.lapse(&record).is_none() {
                visit(self.log.item(&record));
            }
            None::<()>
        });
    }

    /// See [`Log::sample_old_ends`].
    pub(crate) fn sample_old_ends(&mut self, effort: usize, sightings: &mut Sightings) {
        self.log.sample_old_ends(effort, sightings);
    }

    /// See [`Log::search_queue`].
    pub(crate) fn search_queue(
        &mut self,
        queue: Queue,
        wanted: BandSet,
        effort_left: &mut usize,
        sightings: &mut Sightings,
    ) {
        self.log.search_queue(queue, wanted, effort_left, sightings);
    }

    /// See [`Index::collect`].
    pub(crate) fn collect(&self, cursor: usize, hashes: &mut Vec<KeyHash>) -> Option<usize> {
        self.index.collect(cursor, &self.log, hashes)
    }
}
