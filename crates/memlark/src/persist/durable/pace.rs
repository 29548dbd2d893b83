//! Slowing writes down when they would outrun compaction.
//!
//! Clients may add a fixed budget to the journal while a snapshot is written. 25% of the budget is
//! available at once, and the rest is released ever more slowly, so that however long the disk
//! takes, the budget holds and writes never come to a halt.

use std::os::fd::RawFd;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::wakeup::Waiters;

/// The share of the budget that is available at once.
const FIRST_SHARE: f64 = 0.25;

pub(crate) struct Pace {
    /// The bytes that have counted against a budget since start-up.
    charged: AtomicU64,
    /// How far those may go, as last worked out.
    until: AtomicU64,
    plan: Mutex<Option<Plan>>,
    /// The writes to wake when the compaction ends.
    waiting: Waiters,
}

struct Plan {
    begun: Instant,
    charged: u64,
    budget: u64,
    expected: Duration,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            charged: AtomicU64::new(0),
            until: AtomicU64::new(u64::MAX),
            plan: Mutex::new(None),
            waiting: Waiters::default(),
        }
    }

    /// Only one thread at a time may call this.
    #[inline]
    pub(super) fn charge(&self, len: usize) {
        (self.charged).store(self.charged.load(Relaxed) + len as u64, Relaxed);
    }

    /// Spreads `budget` bytes over a compaction that should take `expected`.
    pub(super) fn begin(&self, budget: u64, expected: Duration) {
        let (mut plan, charged) = (self.plan.lock(), self.charged.load(Relaxed));
        *plan = Some(Plan {
            begun: Instant::now(),
            charged,
            budget,
            expected,
        });
        self.until.store(charged, Relaxed);
    }

    pub(super) fn end(&self) {
        let mut plan = self.plan.lock();
        *plan = None;
        self.until.store(u64::MAX, Relaxed);
        drop(plan);
        self.waiting.wake_all();
    }

    /// Whether the journal may take another write.
    #[inline]
    pub(super) fn allows(&self) -> bool {
        let charged = self.charged.load(Relaxed);
        charged <= self.until.load(Relaxed) || charged <= self.update()
    }

    #[cold]
    fn update(&self) -> u64 {
        let plan = self.plan.lock();
        let until = plan.as_ref().map_or(u64::MAX, |plan| {
            let time = plan.begun.elapsed().div_duration_f64(plan.expected);
            plan.charged + (plan.budget as f64 * share_after(time)) as u64
        });
        self.until.store(until, Relaxed);
        until
    }

    /// Wakes a connection when the compaction ends. Returns when the budget will allow a write even
    /// before that, if it ever will.
    #[cold]
    pub(crate) fn join_queue(&self, connection: RawFd, waker: Waker) -> Option<Instant> {
        let plan = self.plan.lock();
        let Some(plan) = plan.as_ref() else {
            return Some(Instant::now());
        };
        self.waiting.add(connection, waker);
        let share = (self.charged.load(Relaxed) - plan.charged + 1) as f64 / plan.budget as f64;
        let seconds = time_for(share)? * plan.expected.as_secs_f64();
        (plan.begun).checked_add(Duration::try_from_secs_f64(seconds).ok()?)
    }
}

/// The share of the budget that is available after `time` times the expected time: 25% at 0, and
/// 62.5% at 1.
fn share_after(time: f64) -> f64 {
    (time + FIRST_SHARE) / (time + 1.0)
}

/// The reverse of [`share_after`].
fn time_for(share: f64) -> Option<f64> {
    (share < 1.0).then(|| (share - FIRST_SHARE).max(0.0) / (1.0 - share))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_waits_until_its_share_is_available() {
        for share in [0.25, 0.5, 0.99] {
            assert!((share_after(time_for(share).unwrap()) - share).abs() < 1e-9);
        }
        assert_eq!(time_for(0.1), Some(0.0));
        assert_eq!(time_for(1.0), None);
    }
}
