//! How long ago something was written, measured in bytes written since.
//!
//! The members of a queue carry a stamp from this clock. A value that is rewritten in place stays
//! in its old segment, so the stamp overstates its age. But it gets a new CAS value, and CAS values
//! rise with every write in a shard. So each shard notes its CAS value at the start of each
//! *period* of the clock, and those few notes tell the age of any record, at no cost per item.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::log::Stamp;
use crate::memory::Memory;

/// A shard adds its writes to the clock once they come to this much.
const BATCH_BYTES: u64 = 8 << 10;

/// A write counts as at least this much, which is about what an item costs besides its key and
/// value. So even with tiny items, the protected 25% of writes takes little over 50% of the memory.
const LEAST_WRITE: usize = 20;

/// A record's age is known to within one period, which is 1/128 of the memory limit.
const PERIODS_PER_MEMORY: u64 = 128;

/// On a cache line of its own, since every write reads it.
#[repr(align(128))]
pub(super) struct WriteClock {
    written: AtomicU64,
    last_stamp: AtomicU64,
    memory: Arc<Memory>,
    shards: usize,
}

impl WriteClock {
    pub(super) fn new(memory: Arc<Memory>, shards: usize) -> Self {
        Self {
            written: 0.into(),
            last_stamp: 0.into(),
            memory,
            shards,
        }
    }

    #[inline]
    pub(super) fn now(&self) -> Stamp {
        Stamp(self.written.load(Relaxed))
    }

    /// Two threads may get the same one, which does no harm.
    pub(super) fn next_stamp(&self) -> Stamp {
        let stamp = self.now().0.max(self.last_stamp.load(Relaxed)) + 1;
        self.last_stamp.store(stamp, Relaxed);
        Stamp(stamp)
    }
}

/// How long a write is protected: 25% of the memory, plus the bytes that shards may not have added
/// to the clock yet.
fn promised_age(limit: usize, shards: usize) -> u64 {
    limit as u64 / 4 + shards as u64 * BATCH_BYTES
}

/// A member of this age is *ripe*: nothing written before it joined its queue is still protected.
pub(super) fn ripe_age(limit: usize, shards: usize) -> u64 {
    promised_age(limit, shards) + limit as u64 / PERIODS_PER_MEMORY
}

/// An item that is written or replaced.
#[derive(Clone, Copy)]
pub(crate) struct Written {
    pub(crate) cas: u64,
    /// The length of its key and value.
    pub(crate) len: usize,
}

/// The writes of one shard from `first_cas` on, all made before the clock reached `end`.
#[derive(Clone, Copy, Default)]
struct Period {
    first_cas: u64,
    end: Stamp,
}

#[derive(Default)]
pub(super) struct RecentWrites {
    /// Bytes that the clock does not have yet.
    pending: u64,
    latest: Period,
    earlier: VecDeque<Period>,
}

impl RecentWrites {
    #[inline]
    pub(super) fn note(
        &mut self,
        clock: &WriteClock,
        old: Option<Written>,
        new: Written,
        last_cas: u64,
    ) -> Stamp {
        let mut now = clock.now();
        // An item counts once in a period, so that one busy counter does not age all the others.
        let counted = old
            .filter(|old| now < self.latest.end && self.is_in_latest_period(old.cas, last_cas))
            .map_or(0, |old| old.len.max(LEAST_WRITE));
        self.pending += new.len.max(LEAST_WRITE).saturating_sub(counted) as u64;
        if self.pending >= BATCH_BYTES {
            now = Stamp(clock.written.fetch_add(self.pending, Relaxed) + self.pending);
            self.pending = 0;
        }
        if now >= self.latest.end {
            self.begin_period(clock, now, last_cas);
        }
        now
    }

    #[cold]
    fn begin_period(&mut self, clock: &WriteClock, now: Stamp, first_cas: u64) {
        self.earlier.push_back(self.latest);
        let age = promised_age(clock.memory.limit(), clock.shards);
        self.earlier.retain(|period| period.end.0 + age > now.0);
        let end = Stamp(now.0 + (clock.memory.limit() as u64 / PERIODS_PER_MEMORY).max(1));
        self.latest = Period { first_cas, end };
    }

    #[inline]
    pub(super) fn is_in_latest_period(&self, cas: u64, last_cas: u64) -> bool {
        (self.latest.first_cas..=last_cas).contains(&cas)
    }

    /// The CAS values of the records that may not be evicted yet, if there are any.
    pub(super) fn protected(
        &self,
        clock: &WriteClock,
        now: Stamp,
        last_cas: u64,
    ) -> Option<RangeInclusive<u64>> {
        let age = promised_age(clock.memory.limit(), clock.shards);
        let mut periods = self.earlier.iter().chain([&self.latest]);
        let oldest = periods.find(|period| period.end.0 + age > now.0)?;
        Some(oldest.first_cas..=last_cas)
    }
}
