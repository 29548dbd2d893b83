//! Which items a full store keeps. It promises:
//!
//! 1. An item is not evicted until writes of 25% of the memory limit have followed it: 16 MiB in a
//!    64 MiB store. Rewriting the item restarts that count ([`recency`]).
//! 2. Every command that finds or rewrites an item counts as a use, and every miss teaches the
//!    policy ([`uses`]). So the store holds whatever an exact LRU cache with 25% of the memory
//!    would ([`lull`]), and a working set of up to 2/3 of the memory becomes resident
//!    ([`balance`]).
//! 3. A flood of large values does not push out the few small items that are in use, even if the
//!    whole memory limit is written between two of their uses ([`small`]).
//! 4. A store that does not evict accepts as many bytes as have been deleted ([`refusal`]).
//!
//! Every write joins the *probation* queue. At the old end of a queue, an item that has been used
//! moves to the young end of the *main* queue, and one that has not is evicted. The *small* queue
//! gives the smallest items more time, and the *movable* queue holds values that can go to flash.
//! Room is made there first, since moving a value evicts nothing: its key joins probation.
//!
//! This is S3-FIFO, with a probation that lasts at least as long as the first promise. [`plan`]
//! picks the queue to take from, and [`fate`] judges each item. This module only decides. Shards
//! carry the decisions out, and a [`miniature`] simulates them to estimate other memory limits.
//!
//! Terms used throughout:
//!
//! - A *member* of a queue is a whole segment of short items, or one long value.
//! - *Age* is measured in bytes written to the store, not in seconds. A *stamp* is a reading of
//!   that clock. A *memory's worth* is as many bytes as the memory limit.
//! - An item *goes round*, or gets another *lap*, when it moves to the young end of a queue.
//! - A *ghost* is a few bits of an evicted key's hash, which the index keeps for a while.
//! - A *band* is a range of item sizes, like one of memcached's slab classes.

mod balance;
mod fate;
mod lull;
mod miniature;
mod plan;
mod recency;
mod refusal;
mod small;
mod uses;

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use balance::{Balance, Outcomes};
pub(crate) use fate::{Fate, Judge};
use lull::Lull;
pub(crate) use lull::UsedItem;
pub(crate) use miniature::{Id, Miniature, SampledItem};
pub(crate) use plan::{Plan, Pressure};
pub(crate) use recency::Written;
use recency::{RecentWrites, WriteClock};
pub(crate) use refusal::ItemBytes;
use small::Sizes;
pub(crate) use uses::Access;

use crate::band::AtomicBandSet;
use crate::log::{PerQueue, Queue, Stamp};
use crate::memory::{Memory, SEGMENT_LEN};
use crate::{Band, Stats};

/// A shard reports to the policy whenever it has written this much.
const REPORT_BYTES: usize = SEGMENT_LEN;

/// The state of the policy that all shards share. No thread ever blocks on it.
pub(crate) struct Policy {
    memory: Arc<Memory>,
    shards: usize,
    evicts: bool,
    clock: WriteClock,
    queue_bytes: PerQueue<AtomicUsize>,
    learner: Mutex<Learner>,
    /// What the learner has concluded. The share is an `f32`.
    probation_share: AtomicU32,
    trusts_ghosts: AtomicBool,
    /// The bands whose items may go to the small queue: from probation, and from main.
    small_bands: [AtomicBandSet; 2],
}

#[derive(Default)]
struct Learner {
    balance: Balance,
    sizes: Sizes,
}

impl Policy {
    pub(crate) fn new(memory: Arc<Memory>, shards: usize, evicts: bool) -> Self {
        let learner = Learner::default();
        Self {
            clock: WriteClock::new(Arc::clone(&memory), shards),
            memory,
            shards,
            evicts,
            queue_bytes: PerQueue::default(),
            probation_share: AtomicU32::new(learner.balance.probation_share().to_bits()),
            trusts_ghosts: AtomicBool::new(false),
            small_bands: Default::default(),
            learner: Mutex::new(learner),
        }
    }

    /// The stamp for a member that rejoins a queue. It rises even while nothing is written, so that
    /// members of different shards stay in order.
    pub(crate) fn next_stamp(&self) -> Stamp {
        self.clock.next_stamp()
    }

    pub(crate) fn resize_queue(&self, queue: Queue, from: usize, to: usize) {
        if from != to {
            self.queue_bytes[queue].fetch_add(to.wrapping_sub(from), Relaxed);
        }
    }

    /// Merges a shard's history into the policy. If another thread is doing so, the shard keeps its
    /// history for the next report.
    #[cold]
    fn learn(&self, history: &mut History, stats: &Stats) {
        let Some(mut learner) = self.learner.try_lock() else {
            return;
        };
        let limit = self.memory.limit();
        history.unreported_bytes = 0;
        learner
            .balance
            .learn(&mem::take(&mut history.outcomes), limit);
        let share = learner.balance.probation_share();
        self.probation_share.store(share.to_bits(), Relaxed);
        let trusts_ghosts = learner.balance.trusts_ghosts();
        self.trusts_ghosts.store(trusts_ghosts, Relaxed);

        for band in Band::all().map(Band::index) {
            let held = stats.bands[band].bytes as i64;
            let growth = held - mem::replace(&mut history.bands[band].reported, held);
            let evicted = mem::take(&mut history.bands[band].evicted);
            learner.sizes.add(band, growth, evicted);
        }
        let small_bands = learner
            .sizes
            .small_bands(self.clock.now(), limit, self.shards);
        for (published, bands) in self.small_bands.iter().zip(small_bands) {
            published.store(bands);
        }
    }
}

/// What the policy remembers of one shard.
pub(crate) struct History {
    lull: Lull,
    recent_writes: RecentWrites,
    outcomes: Outcomes,
    /// The last miss was on a key with a ghost.
    found_ghost: bool,
    bands: Box<[BandBytes; Band::COUNT]>,
    unreported_bytes: usize,
}

/// The size of a band at the last report, and what has been evicted from it since.
#[derive(Clone, Copy, Default)]
struct BandBytes {
    reported: i64,
    evicted: i64,
}

impl Default for History {
    fn default() -> Self {
        Self {
            lull: Lull::default(),
            recent_writes: RecentWrites::default(),
            outcomes: Outcomes::default(),
            found_ghost: false,
            bands: Box::new([BandBytes::default(); Band::COUNT]),
            unreported_bytes: 0,
        }
    }
}

impl History {
    /// Notes a write that is about to be made, and gives its stamp. `last_cas` is the shard's.
    #[inline]
    pub(crate) fn note_write(
        &mut self,
        policy: &Policy,
        old: Option<Written>,
        new: Written,
        last_cas: u64,
    ) -> Stamp {
        self.unreported_bytes += new.len;
        self.recent_writes.note(&policy.clock, old, new, last_cas)
    }

    /// To be called once a write has been counted in `stats`.
    #[inline]
    pub(crate) fn report_if_due(&mut self, policy: &Policy, stats: &Stats) {
        if self.unreported_bytes >= REPORT_BYTES {
            policy.learn(self, stats);
        }
    }

    /// Whether a write with this CAS value is protected from eviction even in an old segment.
    #[inline]
    pub(crate) fn protects_in_place(&self, cas: u64, last_cas: u64) -> bool {
        self.recent_writes.is_in_latest_period(cas, last_cas)
    }

    #[inline]
    pub(crate) fn note_eviction(&mut self, from: Queue, band: Band, size: usize) {
        self.outcomes.evicted_items[from] += 1;
        self.outcomes.evicted_bytes[from] += size;
        self.bands[band.index()].evicted += size as i64;
        self.lull.note_eviction();
    }
}
