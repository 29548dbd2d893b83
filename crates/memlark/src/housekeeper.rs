//! The thread that tidies the store in the background.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Wake;
use std::thread;
use std::time::Duration;

use memlark_store::{Item, Scan, Time};
use parking_lot::Mutex;

use crate::cache::Cache;
use crate::shutdown::Shutdown;
use crate::wakeup::Wakeup;

/// Items expire on whole seconds, so there is nothing new to find more often.
const INTERVAL: Duration = Duration::from_secs(1);

/// Items that a `delete_prefix` looks at each time that it locks a shard.
const ITEMS_PER_SLICE: usize = 64;

/// With more abandoned scans than this, a client has to finish one before it begins another.
const MOST_ABANDONED: usize = 64;

/// A `delete_prefix` on its way through the store.
pub(crate) struct PrefixScan {
    prefix: Box<[u8]>,
    scan: Scan,
}

impl PrefixScan {
    pub(crate) fn new(prefix: &[u8]) -> Self {
        Self {
            prefix: prefix.into(),
            scan: Scan::default(),
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.scan.size()
    }

    /// Tells `deleted` of each item, and returns false once it has been through the store.
    pub(crate) fn delete_slice(
        &mut self,
        cache: &Cache,
        now: Time,
        mut deleted: impl FnMut(Item<'_>),
    ) -> bool {
        let store = &cache.store;
        store.delete_by_prefix(&mut self.scan, now, ITEMS_PER_SLICE, &self.prefix, |item| {
            cache.sizing.note_removal(store.key(item.key));
            deleted(item);
        })
    }
}

/// One thread runs it, and others ask it for work.
#[derive(Default)]
pub(crate) struct Housekeeper {
    wakeup: Wakeup,
    crawl_wanted: AtomicBool,
    crawling: AtomicBool,
    /// The scans whose connections have ended.
    abandoned: Mutex<VecDeque<PrefixScan>>,
}

impl Housekeeper {
    /// Tidies until the server stops.
    pub(crate) fn run(self: &Arc<Self>, cache: &Cache, shutdown: &Shutdown) {
        shutdown.wake_on_request(Arc::clone(self).into());
        let mut has_warned = false;
        while !shutdown.is_requested() {
            self.wakeup.wait(INTERVAL);
            if !has_warned && let Some(limit) = cache.store.imposed_memory_limit() {
                has_warned = true;
                tracing::warn!(
                    "the system refuses more memory, so the cache is full at {} MiB until it grants \
                     more; lower -m, or raise the process's limit",
                    limit >> 20
                );
            }
            if self.crawl_wanted.load(Relaxed) {
                self.crawling.store(true, Relaxed);
                self.crawl_wanted.store(false, Relaxed);
                let _alone = cache.exclusively();
                cache.store.sweep_soon(cache.clock.now());
            }
            while !shutdown.is_requested() && self.tidy(cache) {
                thread::yield_now();
            }
            self.crawling.store(false, Relaxed);
        }
    }

    /// Does a slice of the work, and says whether there may be more.
    fn tidy(&self, cache: &Cache) -> bool {
        let _alone = cache.exclusively();
        let has_scanned = self.scan_slice(cache, 0);
        cache.store.tidy(cache.clock.now()) || has_scanned
    }

    /// Goes on with the oldest abandoned scan, unless there are only `tolerated` of them.
    fn scan_slice(&self, cache: &Cache, tolerated: usize) -> bool {
        let mut abandoned = self.abandoned.lock();
        let has_work = abandoned.len() > tolerated;
        if has_work && !abandoned[0].delete_slice(cache, cache.clock.now(), |_| ()) {
            abandoned.pop_front();
        }
        has_work
    }

    /// Makes the housekeeper finish a scan.
    pub(crate) fn take_over(&self, scan: PrefixScan) {
        self.abandoned.lock().push_back(scan);
        self.hurry();
    }

    /// To be called before a scan is begun, so that abandoned ones cannot pile up.
    pub(crate) fn help_if_behind(&self, cache: &Cache) {
        while self.scan_slice(cache, MOST_ABANDONED) {}
    }

    /// Makes the housekeeper tidy now, without waiting for the interval to pass.
    pub(crate) fn hurry(&self) {
        self.wakeup.notify();
    }

    /// Makes the housekeeper check every item that can expire.
    pub(crate) fn crawl(&self) {
        self.crawl_wanted.store(true, Relaxed);
        self.hurry();
    }

    pub(crate) fn is_crawling(&self) -> bool {
        self.crawl_wanted.load(Relaxed) || self.crawling.load(Relaxed)
    }
}

impl Wake for Housekeeper {
    fn wake(self: Arc<Self>) {
        self.hurry();
    }
}
