//! Memory *in transit*, which belongs to no item, and how much of it counts in the limit.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

/// Buffers and detached pages may take this much beside the limit, so that a few clients that are
/// slow to read cost no items.
const ALLOWANCE: usize = 8 << 20;

/// Beyond the allowance they count in the limit, until they and uploads together take 3/8 of it.
/// The other 5/8 still holds the 25% of latest writes that eviction protects, even of tiny items.
const GREATEST_EIGHTHS: usize = 3;

#[derive(Default)]
pub(crate) struct Transit {
    /// The pages of values that are still arriving. All of them count in the limit.
    pub(super) uploads: AtomicUsize,
    /// The pages of removed items that replies are still sending.
    pub(super) detached: AtomicUsize,
    /// The buffers that the store's caller holds for its clients.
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

    /// Brings the share of `used` that is in transit up to date after a change.
    pub(super) fn settle(&self, used: &AtomicUsize, limit: usize) {
        let mut charged = self.charged.lock();
        let due = self.uploads() + self.beyond_allowance(limit).0;
        if due != *charged {
            used.fetch_add(due.wrapping_sub(*charged), Relaxed);
            *charged = due;
        }
    }
}
