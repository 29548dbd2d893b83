//! Memory *in transit*, which belongs to no item, and how much of it counts in the limit.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

/// Buffers and detached pages may take this much beside the limit, so that a few clients that are
/// slow to read cost no items.
const ALLOWANCE: usize = 8 << 20;

/// Uploads count in the limit up to this part of it. Items then leave as a value arrives, and the
/// value gets their pages, which is faster than having new ones faulted in.
pub(crate) const UPLOAD_DIVISOR: usize = 16;

/// Past that part, this much of the uploads is beside the limit, so that a small store has room for
/// several long values at once.
pub(crate) const UPLOADS_BESIDE_LIMIT: usize = 4 << 20;

/// Beyond the allowance they count in the limit, until they and uploads together take 3/8 of it.
/// The other 5/8 still holds the 25% of latest writes that eviction protects, even of tiny items.
const GREATEST_EIGHTHS: usize = 3;

#[derive(Default)]
pub(crate) struct Transit {
    /// The pages of values that are still arriving.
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

    pub(crate) fn charged(&self) -> usize {
        *self.charged.lock()
    }

    fn counted_uploads(&self, limit: usize) -> usize {
        let (uploads, first) = (self.uploads(), limit / UPLOAD_DIVISOR);
        uploads - uploads.saturating_sub(first).min(UPLOADS_BESIDE_LIMIT)
    }

    /// The bytes beyond the allowance: those that count in `limit`, and those that do not.
    pub(super) fn beyond_allowance(&self, limit: usize) -> (usize, usize) {
        let beyond = (self.detached() + self.buffers.load(Relaxed)).saturating_sub(ALLOWANCE);
        let most = (limit / 8 * GREATEST_EIGHTHS).saturating_sub(self.counted_uploads(limit));
        let counted = beyond.min(most);
        (counted, beyond - counted)
    }

    /// Brings the share of `used` that is in transit up to date after a change.
    pub(super) fn settle(&self, used: &AtomicUsize, limit: usize) {
        let mut charged = self.charged.lock();
        let due = self.counted_uploads(limit) + self.beyond_allowance(limit).0;
        if due != *charged {
            used.fetch_add(due.wrapping_sub(*charged), Relaxed);
            *charged = due;
        }
    }
}
