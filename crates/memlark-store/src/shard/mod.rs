//! One shard: an index and a log, kept in step. Lookups are in `lookup` and changes in `change`;
//! the rules of the operations are in `ops`.

mod change;
mod evict;
mod flash;
mod lock;
mod lookup;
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
use crate::eviction::History;
use crate::index::Index;
use crate::key::KeyHash;
use crate::log::{Log, Queue, Record, SeenItems, Stamp};
use crate::{Attributes, Item, Join, Stats, Time};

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
    room_left: Option<usize>,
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
            room_left: None,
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

    /// Why a record has *lapsed*, if it has: it is still in the index, but expired or flushed.
    #[inline]
    fn lapse(&self, record: &Record) -> Option<Miss> {
        if self.log.is_flushed(record.at) {
            return Some(Miss::Flushed);
        }
        let expiry = record.header.attributes.expiry;
        expiry.has_passed(self.now()).then_some(Miss::Expired)
    }

    #[inline(always)]
    pub(crate) fn item(&self, entry: &Entry) -> Item<'_> {
        self.log.item(&entry.record)
    }

    #[inline(always)]
    pub(crate) fn attributes(&self, entry: &Entry) -> Attributes {
        self.log.attributes(&entry.record)
    }

    /// See [`Log::sample_old_ends`].
    pub(crate) fn sample_old_ends(&mut self, effort: usize, seen: &mut SeenItems) {
        self.log.sample_old_ends(effort, seen);
    }

    /// See [`Log::search_queue`].
    pub(crate) fn search_queue(
        &mut self,
        queue: Queue,
        wanted: BandSet,
        effort_left: &mut usize,
        seen: &mut SeenItems,
    ) {
        self.log.search_queue(queue, wanted, effort_left, seen);
    }

    /// See [`Index::collect`].
    pub(crate) fn collect(&self, cursor: usize, hashes: &mut Vec<KeyHash>) -> Option<usize> {
        self.index.collect(cursor, &self.log, hashes)
    }
}
