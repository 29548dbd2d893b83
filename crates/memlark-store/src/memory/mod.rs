//! One budget for all of the store's memory.
//!
//! Everything is made of two sizes of block: segments for the log, and pages for the index and for
//! long values. Blocks of one size are interchangeable. To move memory between the sizes, free
//! blocks of one are returned to the kernel, and blocks of the other are faulted in. The `pool`
//! module defines *warm*, *cold* and *stranded* blocks.

mod mapping;
mod pages;
mod pool;
mod space;
mod transit;
mod upload;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use mapping::Block;
pub use pages::Pages;
use pool::Pools;
use transit::Transit;
pub(crate) use transit::{UPLOAD_DIVISOR, UPLOADS_BESIDE_LIMIT};
pub use upload::Upload;

use crate::platform;

/// Long enough that the unused end of a segment is a few percent at worst, and short enough that
/// evicting one takes microseconds.
pub(crate) const SEGMENT_LEN: usize = 64 << 10;
/// The smallest amount that any kernel takes back.
pub(crate) const PAGE_LEN: usize = 4 << 10;

/// Free blocks may stay resident past the limit, so that a mixed load does not call the kernel for
/// every block, which also splits huge pages. They may take the limit divided by `WARM_DIVISOR`,
/// and at least `LEAST_WARM_ALLOWANCE`.
const WARM_DIVISOR: usize = 512;
const LEAST_WARM_ALLOWANCE: usize = 512 << 10;

/// When they pass that allowance, they are brought this far below it.
const COOLING_MARGIN: usize = 256 << 10;

/// Stranded pages count in the limit beyond this much.
const STRANDED_ALLOWANCE: usize = 2 << 20;

/// Evicting to pay for stranded pages strands more at first. So the charge for them rises by at
/// most this much for each segment taken, and no single write has to evict for all of them.
const STRANDED_STEP: usize = 32 * SEGMENT_LEN;

/// With less than this free, and no more to be had from the system, writes are refused.
const LEAST_IN_HAND: usize = 8 * SEGMENT_LEN;

pub(crate) type SegmentBlock = Block<SEGMENT_LEN>;
pub(crate) type PageBlock = Block<PAGE_LEN>;

/// The budget and the free blocks. Taking a block always succeeds; whoever takes the store over
/// its limit makes room afterwards, when no shard is locked.
pub(crate) struct Memory {
    /// The limit in force: the one asked for, or less if the system has refused that much.
    limit: AtomicUsize,
    used: AtomicUsize,
    is_exhausted: AtomicBool,
    pub(crate) transit: Transit,
    stock: Mutex<Stock>,
}

struct Stock {
    pools: Pools,
    asked_limit: usize,
    /// How much of `used` is for stranded pages.
    stranded_charge: usize,
}

impl Memory {
    pub(crate) fn new(limit: usize) -> Self {
        let memory = Self {
            limit: AtomicUsize::new(limit),
            used: AtomicUsize::new(0),
            is_exhausted: AtomicBool::new(false),
            transit: Transit::default(),
            stock: Mutex::new(Stock {
                pools: Pools::new(platform::page_size()),
                asked_limit: limit,
                stranded_charge: 0,
            }),
        };
        memory.with_stock(|stock, _| stock.pools.space.prepare(0));
        memory
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub(crate) fn asked_limit(&self) -> usize {
        self.stock.lock().asked_limit
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.with_stock(|stock, _| stock.asked_limit = limit);
        self.settle_transit();
    }

    /// The limit that is in force because the system has refused more, if there is one.
    pub(crate) fn imposed_limit(&self) -> Option<usize> {
        let stock = self.stock.lock();
        Some(self.limit()).filter(|&limit| limit < stock.asked_limit)
    }

    /// Lifts an imposed limit if the system now grants more.
    pub(crate) fn ask_system_again(&self) {
        if self.imposed_limit().is_some() || self.is_exhausted() {
            self.with_stock(|stock, _| stock.pools.space.retry());
        }
    }

    /// Whether the system grants no more memory, and almost no free blocks are left.
    #[inline]
    pub(crate) fn is_exhausted(&self) -> bool {
        self.is_exhausted.load(Relaxed)
    }

    /// Whether the pages for a value of `len` bytes can be had.
    #[inline]
    pub(crate) fn can_supply(&self, len: usize) -> bool {
        if len < LEAST_IN_HAND / 2 {
            return len < PAGE_LEN || !self.is_exhausted();
        }
        self.with_stock(|Stock { pools, .. }, _| {
            if pools.free_bytes() < len + LEAST_IN_HAND {
                pools.space.prepare(len);
            }
            pools.free_bytes() >= len + LEAST_IN_HAND
        })
    }

    pub(crate) fn assume_page_size(&self, len: usize) {
        self.with_stock(|stock, _| stock.pools.regroup_pages(len.max(platform::page_size())));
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

    fn settle_transit(&self) {
        self.transit.settle(&self.used, self.limit());
    }

    /// Records the size of the caller's buffers, and returns whether it has grown.
    pub(crate) fn set_buffer_bytes(&self, bytes: usize) -> bool {
        let has_grown = self.transit.buffers.swap(bytes, Relaxed) < bytes;
        self.settle_transit();
        if has_grown {
            self.with_stock(|_, _| ());
        }
        has_grown
    }

    /// The bytes in transit for which there is no room, within the limit or beside it.
    pub(crate) fn overflow(&self) -> usize {
        let uncounted = self.transit.beyond_allowance(self.limit()).1;
        self.excess(uncounted).min(uncounted)
    }

    pub(crate) fn take_segment(&self) -> SegmentBlock {
        self.charge(SEGMENT_LEN);
        self.with_stock(|stock, headroom| {
            self.charge_stranded(stock, STRANDED_STEP);
            stock.pools.take_segment(headroom)
        })
    }

    pub(crate) fn give_segment(&self, block: SegmentBlock) {
        self.refund(SEGMENT_LEN);
        self.with_stock(|stock, _| stock.pools.give_segment(block));
    }

    /// Pages are charged by their user: an index, an item, or else [`Transit`].
    pub(crate) fn take_pages(&self, count: usize) -> Vec<PageBlock> {
        self.with_stock(|Stock { pools, .. }, headroom| {
            (0..count).map(|_| pools.take_page(headroom)).collect()
        })
    }

    pub(crate) fn give_pages(&self, pages: Vec<PageBlock>) {
        // In reverse, so that the next value gets them in address order again.
        let pages = pages.into_iter().rev();
        self.with_stock(|stock, _| pages.for_each(|page| stock.pools.give_page(page)));
    }

    /// Whether stranded pages are displacing items, and a copy of `pages` would reuse stranded ones
    /// at lower addresses.
    fn should_repack(&self, pages: &[PageBlock]) -> bool {
        let stock = self.stock.lock();
        let is_below = |gap| pages.iter().any(|page| gap < page.address());
        stock.stranded_charge > pages.len() * PAGE_LEN
            && stock.pools.lowest_stranded().is_some_and(is_below)
    }

    /// Returns all free blocks to the system.
    pub(crate) fn release_free_blocks(&self) {
        let mut stock = self.stock.lock();
        let mut free = stock.pools.take_free();
        // Writes can map new blocks meanwhile, so the lock is held only if the system refuses more.
        let held = stock.pools.space.ceiling().and(Some(stock));
        free.release();
        held.unwrap_or_else(|| self.stock.lock())
            .pools
            .give_free(free);
        self.with_stock(|_, _| ());
    }

    /// Runs `change`, which is told how much more memory the limit allows. Then it returns to the
    /// system the free blocks that no longer fit.
    fn with_stock<R>(&self, change: impl FnOnce(&mut Stock, usize) -> R) -> R {
        let stock = &mut *self.stock.lock();
        let resident = self.used() + stock.pools.warm_bytes();
        let result = change(stock, self.limit().saturating_sub(resident));
        self.heed_system(stock);
        let warm = stock.pools.warm_bytes();
        let excess = self.excess(warm).min(warm);
        let allowance = (self.limit() / WARM_DIVISOR).max(LEAST_WARM_ALLOWANCE);
        if excess > allowance {
            stock.pools.cool(excess - allowance + COOLING_MARGIN);
        }
        self.charge_stranded(stock, 0);
        result
    }

    /// Keeps the limit within what the system has granted.
    fn heed_system(&self, stock: &mut Stock) {
        let ceiling = stock.pools.space.ceiling();
        if ceiling.is_some() && stock.pools.group_len() != SEGMENT_LEN {
            stock.pools.regroup_pages(SEGMENT_LEN);
        }
        let limit = stock.asked_limit.min(ceiling.unwrap_or(usize::MAX));
        let is_exhausted = ceiling.is_some()
            && stock.pools.free_bytes() - stock.pools.stranded_bytes() < LEAST_IN_HAND;
        if (limit, is_exhausted) != (self.limit(), self.is_exhausted()) {
            self.limit.store(limit, Relaxed);
            self.is_exhausted.store(is_exhausted, Relaxed);
        }
    }

    /// Updates the charge for stranded pages. It falls at once, but rises by at most `step`.
    fn charge_stranded(&self, stock: &mut Stock, step: usize) {
        let due = (stock.pools.stranded_bytes()).saturating_sub(STRANDED_ALLOWANCE);
        let charge = due.min(stock.stranded_charge + step);
        if charge != stock.stranded_charge {
            self.charge(charge.wrapping_sub(stock.stranded_charge));
            stock.stranded_charge = charge;
        }
    }
}
