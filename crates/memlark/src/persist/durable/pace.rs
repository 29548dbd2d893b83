//! Slowing writes down when they would outrun compaction.
//!
//! The journal may grow by a fixed budget while a snapshot is written. 25% of the budget is
//! available at once, and the rest is released ever more slowly, so that however long the disk
//! takes, the budget holds and writes never come to a halt.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub(super) struct Pace {
    /// How many bytes the journal may have collected, as last worked out.
    until: AtomicU64,
    plan: Mutex<Option<Plan>>,
}

struct Plan {
    begun: Instant,
    collected: u64,
    budget: u64,
    expected: Duration,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            until: AtomicU64::new(u64::MAX),
            plan: Mutex::new(None),
        }
    }

    /// Spreads `budget` bytes beyond `collected` over a compaction that should take `expected`.
    pub(super) fn begin(&self, collected: u64, budget: u64, expected: Duration) {
        let mut plan = self.plan.lock();
        *plan = Some(Plan {
            begun: Instant::now(),
            collected,
            budget,
            expected,
        });
        self.until.store(collected, Relaxed);
    }

    pub(super) fn end(&self) {
        let mut plan = self.plan.lock();
        *plan = None;
        self.until.store(u64::MAX, Relaxed);
    }

    /// Whether a journal that has collected this many bytes may take another write.
    #[inline]
    pub(super) fn allows(&self, collected: u64) -> bool {
        collected <= self.until.load(Relaxed) || collected <= self.update()
    }

    #[cold]
    fn update(&self) -> u64 {
        let plan = self.plan.lock();
        let until = plan.as_ref().map_or(u64::MAX, |plan| {
            let progress = plan.begun.elapsed().div_duration_f64(plan.expected);
            plan.collected + (plan.budget as f64 * share(progress)) as u64
        });
        self.until.store(until, Relaxed);
        until
    }
}

/// The share of the budget that is available after `progress` times the expected time: 25% at 0,
/// and 62.5% at 1.
fn share(progress: f64) -> f64 {
    (progress + 0.25) / (progress + 1.0)
}
