//! One budget for all of the store's memory.
//!
//! Everything is made of two sizes of block: segments for the log, and pages for the index and
//! for long values. Blocks of one size are interchangeable, so nothing fragments, and memory moves
//! between the sizes by way of the kernel.

mod mapping;
mod pages;
mod pool;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use mapping::Block;
pub use pages::Pages;
use pool::Pool;

/// Long enough that the unused end of a segment is a few percent at worst, and short enough that
/// evicting one takes microseconds.
pub(crate) const SEGMENT_LEN: usize = 64 << 10;
/// The smallest amount that the kernel takes back.
pub(crate) const PAGE_LEN: usize = 4 << 10;

/// Free blocks may stay resident this far past the limit, so that a mixed load does not call the
/// kernel for every block.
const WARM_ALLOWANCE: usize = 512 << 10;

pub(crate) type SegmentBlock = Block<SEGMENT_LEN>;
pub(crate) type PageBlock = Block<PAGE_LEN>;

/// The budget and the free blocks. Taking a block always succeeds; whoever takes the store over
/// its limit makes room afterwards, when no shard is locked.
pub(crate) struct Memory {
    limit: AtomicUsize,
    used: AtomicUsize,
    detached: AtomicUsize,
    pools: Mutex<Pools>,
}

#[derive(Default)]
struct Pools {
    segments: Pool<SEGMENT_LEN>,
    pages: Pool<PAGE_LEN>,
}

impl Pools {
    fn warm_bytes(&self) -> usize {
        self.segments.warm_bytes() + self.pages.warm_bytes()
    }
}

impl Memory {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit: AtomicUsize::new(limit),
            used: AtomicUsize::new(0),
            detached: AtomicUsize::new(0),
            pools: Mutex::default(),
        }
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.limit.store(limit, Relaxed);
        self.with_pools(|_, _| ());
    }

    #[inline]
    pub(crate) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    #[inline]
    pub(crate) fn detached(&self) -> usize {
        self.detached.load(Relaxed)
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

    pub(crate) fn take_segment(&self) -> SegmentBlock {
        self.charge(SEGMENT_LEN);
        self.with_pools(|pools, headroom| pools.segments.take(headroom))
    }

    pub(crate) fn give_segment(&self, block: SegmentBlock) {
        self.refund(SEGMENT_LEN);
        self.with_pools(|pools, _| pools.segments.give(block));
    }

    /// Pages are charged by their user: a long value counts only while it is an item, so a reply
    /// that still holds an evicted one does not push other items out.
    pub(crate) fn take_pages(&self, count: usize) -> Vec<PageBlock> {
        self.with_pools(|pools, headroom| (0..count).map(|_| pools.pages.take(headroom)).collect())
    }

    pub(crate) fn give_pages(&self, pages: Vec<PageBlock>) {
        // In reverse, so that the next value gets them in address order again.
        let pages = pages.into_iter().rev();
        self.with_pools(|pools, _| pages.for_each(|page| pools.pages.give(page)));
    }

    /// Runs `change`, then returns to the kernel the free blocks that no longer fit the limit.
    fn with_pools<R>(&self, change: impl FnOnce(&mut Pools, usize) -> R) -> R {
        let mut pools = self.pools.lock();
        let headroom = self
            .limit()
            .saturating_sub(self.used() + pools.warm_bytes());
        let result = change(&mut pools, headroom);
        let excess = self.excess(pools.warm_bytes()).min(pools.warm_bytes());
        if excess > WARM_ALLOWANCE {
            let surplus = excess - WARM_ALLOWANCE / 2;
            match pools.segments.warm_bytes() > pools.pages.warm_bytes() {
                true => pools.segments.cool(surplus),
                false => pools.pages.cool(surplus),
            }
        }
        result
    }
}
