//! Memory that is on its way in or out, and how much of it displaces items.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

/// Buffers and detached pages may take this much beside the limit, so that a few clients that are
/// slow to read cost no items.
const ALLOWANCE: usize = 8 << 20;

/// They take the rest from the limit, until they have this part of it together with uploads. What
/// is left holds the latest quarter that was written, even of the smallest items.
const GREATEST_EIGHTHS: usize = 3;

#[derive(Default)]
pub(crate) struct Transit {
    /// The pages of values that are still arriving. All of them count in the limit.
    pub(super) uploads: AtomicUsize,
    /// The pages that replies hold of items that are gone.
    pub(super) detached: AtomicUsize,
    /// What the store's caller holds for its clients.
    pub(super) buffers: AtomicUsize,
    /// How much of the three counts in the limit.
    charged: Mutex<usize>,
}

impl Transit {
    pub(crate) fn uploads(&self) -> usize {
        self.uploads.load(Relaxed)
    }

    #[inline]
    pub(crate) fn detached(&self) -> usize {
        self.detached.load(Relaxed)
    }

    pub(crate) fn is_charged(&self) -> bool {
        *self.charged.lock() > 0
    }

    /// The bytes beyond the allowance: those that count in `limit`, and those that do not.
    pub(super) fn beyond_allowance(&self, limit: usize) -> (usize, usize) {
        let beyond = (self.detached() + self.buffers.load(Relaxed)).saturating_sub(ALLOWANCE);
        let counted = beyond.min((limit / 8 * GREATEST_EIGHTHS).saturating_sub(self.uploads()));
        (counted, beyond - counted)
    }

    /// Brings its part of `used` up to date after a change.
    pub(super) fn settle(&self, used: &AtomicUsize, limit: usize) {
        let mut charged = self.charged.lock();
        let due = self.uploads() + self.beyond_allowance(limit).0;
        if due != *charged {
            used.fetch_add(due.wrapping_sub(*charged), Relaxed);
            *charged = due;
        }
    }
}
