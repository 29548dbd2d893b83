//! All of the store's memory. The `account` module says what counts in its limit.
//!
//! Everything is made of two sizes of block: segments for the log, and pages for the index and for
//! long values. Blocks of one size are interchangeable. To move memory between the sizes, free
//! blocks of one are returned to the kernel, and blocks of the other are faulted in. The `pool`
//! module defines *warm*, *cold* and *stranded* blocks.

mod account;
mod blocks;
mod mapping;
mod pages;
mod pool;
mod space;
mod upload;

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use account::{Account, STRANDED_BESIDE, free_blocks_beside};
pub(crate) use account::{EASY_OVERDRAFT, OVERDRAFT};
pub(crate) use blocks::{PAGE_LEN, PageBlock, SEGMENT_LEN, SegmentBlock};
pub use pages::Pages;
use pool::Pools;
pub use upload::Upload;

use crate::platform;

/// When too many free blocks are resident, they are brought this far below their bound.
const COOLING_MARGIN: usize = 256 << 10;

/// Evicting to pay for stranded pages strands more at first. So the charge for them rises by at
/// most this much for each segment taken, and no single write has to evict for all of them.
const STRANDED_STEP: usize = 32 * SEGMENT_LEN;

/// With less than this free, and no more to be had from the system, writes are refused.
const LEAST_FREE: usize = 8 * SEGMENT_LEN;

/// The account and the free blocks. Taking a block always succeeds; whoever takes the store over
/// its limit makes room afterwards, when no shard is locked.
pub(crate) struct Memory {
    account: Account,
    is_exhausted: AtomicBool,
    stock: Mutex<Stock>,
}

struct Stock {
    pools: Pools,
    /// How much of `used` is for stranded pages.
    stranded_charge: usize,
}

impl Deref for Memory {
    type Target = Account;

    #[inline]
    fn deref(&self) -> &Account {
        &self.account
    }
}

impl Memory {
    pub(crate) fn new(limit: usize) -> Self {
        let memory = Self {
            account: Account::default(),
            is_exhausted: AtomicBool::new(false),
            stock: Mutex::new(Stock {
                pools: Pools::new(platform::page_size()),
                stranded_charge: 0,
            }),
        };
        memory.with_stock(|stock, _| stock.pools.space.prepare(0));
        memory.set_limit(limit);
        memory
    }

    /// Sets the limit, or a lower one if the system has refused that much.
    pub(crate) fn set_limit(&self, limit: usize) {
        self.with_stock(|stock, _| {
            let ceiling = stock.pools.space.ceiling().unwrap_or(usize::MAX);
            self.limit.store(limit.min(ceiling), Relaxed);
        });
        self.recount_transit();
    }

    /// The highest limit that can be set, if the system has refused more.
    pub(crate) fn ceiling(&self) -> Option<usize> {
        self.stock.lock().pools.space.ceiling()
    }

    /// Lifts the ceiling if the system now grants more.
    pub(crate) fn ask_system_again(&self) {
        self.with_stock(|stock, _| stock.pools.space.retry());
    }

    /// Whether the system grants no more memory, and almost no free blocks are left.
    #[inline]
    pub(crate) fn is_exhausted(&self) -> bool {
        self.is_exhausted.load(Relaxed)
    }

    /// Whether the pages for a value of `len` bytes can be had.
    #[inline]
    pub(crate) fn can_supply(&self, len: usize) -> bool {
        if len < LEAST_FREE / 2 {
            return len < PAGE_LEN || !self.is_exhausted();
        }
        self.with_stock(|Stock { pools, .. }, _| {
            if pools.free_bytes() < len + LEAST_FREE {
                pools.space.prepare(len);
            }
            pools.free_bytes() >= len + LEAST_FREE
        })
    }

    pub(crate) fn assume_page_size(&self, len: usize) {
        self.with_stock(|stock, _| stock.pools.regroup_pages(len.max(platform::page_size())));
    }

    /// Records the size of the caller's buffers, and returns whether it has grown.
    pub(crate) fn set_buffer_bytes(&self, bytes: usize) -> bool {
        let has_grown = self.buffers.swap(bytes, Relaxed) < bytes;
        self.recount_transit();
        if has_grown {
            self.with_stock(|_, _| ());
        }
        has_grown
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

    /// Pages are charged by their user: an index, an item, or an upload.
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
        self.keep_under_ceiling(stock);
        let warm = stock.pools.warm_bytes();
        let excess = self.excess(warm).min(warm);
        let beside = free_blocks_beside(self.limit());
        if excess > beside {
            stock.pools.cool(excess - beside + COOLING_MARGIN);
        }
        self.charge_stranded(stock, 0);
        result
    }

    /// Keeps the limit within what the system has granted.
    fn keep_under_ceiling(&self, stock: &mut Stock) {
        let ceiling = stock.pools.space.ceiling();
        if ceiling.is_some() && stock.pools.group_len() != SEGMENT_LEN {
            stock.pools.regroup_pages(SEGMENT_LEN);
        }
        let limit = self.limit().min(ceiling.unwrap_or(usize::MAX));
        let is_exhausted = ceiling.is_some()
            && stock.pools.free_bytes() - stock.pools.stranded_bytes() < LEAST_FREE;
        if (limit, is_exhausted) != (self.limit(), self.is_exhausted()) {
            self.limit.store(limit, Relaxed);
            self.is_exhausted.store(is_exhausted, Relaxed);
        }
    }

    /// Updates the charge for stranded pages. It falls at once, but rises by at most `step`.
    fn charge_stranded(&self, stock: &mut Stock, step: usize) {
        let due = (stock.pools.stranded_bytes()).saturating_sub(STRANDED_BESIDE);
        let charge = due.min(stock.stranded_charge + step);
        if charge != stock.stranded_charge {
            self.charge(charge.wrapping_sub(stock.stranded_charge));
            stock.stranded_charge = charge;
        }
    }
}
