//! What counts in the memory limit, and how much may lie beside it.
//!
//! | Memory | Counts in the limit | May lie beside it |
//! | --- | --- | --- |
//! | Segments, long values and the index | All | 4 MiB, the [`OVERDRAFT`] |
//! | *Uploads*: values that are arriving | Up to 1/16 of the limit | 4 MiB |
//! | The caller's *buffers*, and *detached* pages | Up to 3/8, with uploads | 8 MiB |
//! | Free pages that the system cannot take back | The rest | 2 MiB |
//! | Other free blocks that are resident | As many as fit | 1/512, at least 0.5 MiB |
//! | In all, with a limit of up to 256 MiB | | 18.5 MiB |
//!
//! Detached pages are those of removed items that replies are still sending. They, uploads and
//! buffers are *in transit*, and the store cannot free them. So its caller keeps uploads within
//! [`Account::upload_share`], and delays writes while there is an [`Account::overflow`].
//!
//! The limit is the user's, except in the three cases of `store::limit`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

const MIB: usize = 1 << 20;

/// How far items may exceed the limit while no room can be made: in a store that does not evict,
/// or while flash is busy. Beyond it, writes are refused or wait.
pub(crate) const OVERDRAFT: usize = 4 * MIB;

/// The part of the overdraft in which a write may leave slow ways of making room to later writes.
pub(crate) const EASY_OVERDRAFT: usize = MIB;

/// Gives a small store room for several long values at once.
const UPLOADS_BESIDE: usize = 4 * MIB;

/// Lets a few clients be slow to read at the cost of no items.
const BUFFERS_BESIDE: usize = 8 * MIB;

/// Where the system's pages are large, a small store would otherwise lose much of its memory.
pub(super) const STRANDED_BESIDE: usize = 2 * MIB;

/// Spares a mixed load a call to the kernel for every block, which also splits huge pages.
pub(super) fn free_blocks_beside(limit: usize) -> usize {
    (limit / 512).max(MIB / 2)
}

/// Uploads use this before the memory beside the limit. Items then leave as a value arrives, and
/// the value gets their pages, which is faster than having new ones faulted in.
fn uploads_within(limit: usize) -> usize {
    limit / 16
}

/// The other 5/8 still holds the 25% of latest writes that eviction protects, even of tiny items.
fn transit_within(limit: usize) -> usize {
    limit / 8 * 3
}

#[derive(Default)]
pub(crate) struct Account {
    pub(super) limit: AtomicUsize,
    /// All that counts in the limit.
    used: AtomicUsize,
    pub(super) uploads: AtomicUsize,
    pub(super) detached: AtomicUsize,
    pub(super) buffers: AtomicUsize,
    /// The part of `used` that is in transit.
    in_transit: Mutex<usize>,
}

impl Account {
    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    #[inline]
    pub(crate) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// By how much the limit would be exceeded with `incoming` more bytes.
    #[inline]
    pub(crate) fn excess(&self, incoming: usize) -> usize {
        (self.used() + incoming).saturating_sub(self.limit())
    }

    pub(crate) fn charge(&self, bytes: usize) {
        self.used.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn refund(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }

    pub(crate) fn uploads(&self) -> usize {
        self.uploads.load(Relaxed)
    }

    #[inline]
    pub(crate) fn detached(&self) -> usize {
        self.detached.load(Relaxed)
    }

    pub(crate) fn in_transit(&self) -> usize {
        *self.in_transit.lock()
    }

    /// How much uploads may take together. Unless the store `evicts`, they displace no items.
    pub(crate) fn upload_share(&self, evicts: bool) -> usize {
        let unused = self.limit().saturating_sub(self.used());
        uploads_within(self.limit()).min(if evicts { usize::MAX } else { unused }) + UPLOADS_BESIDE
    }

    /// The buffers and detached pages for which there is no room, within the limit or beside it.
    pub(crate) fn overflow(&self) -> usize {
        let (_, uncounted) = self.divide_transit();
        self.excess(uncounted).min(uncounted)
    }

    /// To be called when the limit or the memory in transit has changed.
    pub(super) fn recount_transit(&self) {
        let mut in_transit = self.in_transit.lock();
        let (counted, _) = self.divide_transit();
        if counted != *in_transit {
            self.charge(counted.wrapping_sub(*in_transit));
            *in_transit = counted;
        }
    }

    /// The bytes in transit that count in the limit, and those that may neither count in it nor
    /// lie beside it.
    fn divide_transit(&self) -> (usize, usize) {
        let (limit, uploads) = (self.limit(), self.uploads());
        let uploads = uploads - (uploads.saturating_sub(uploads_within(limit))).min(UPLOADS_BESIDE);
        let others = (self.detached() + self.buffers.load(Relaxed)).saturating_sub(BUFFERS_BESIDE);
        let counted = others.min(transit_within(limit).saturating_sub(uploads));
        (uploads + counted, others - counted)
    }
}
