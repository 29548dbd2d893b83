//! The thread that tidies the store in the background.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Wake;
use std::thread;
use std::time::Duration;

use crate::cache::Cache;
use crate::shutdown::Shutdown;
use crate::wakeup::Wakeup;

/// Items expire on whole seconds, so there is nothing new to find more often.
const INTERVAL: Duration = Duration::from_secs(1);

/// One thread runs it, and others ask it for work.
#[derive(Default)]
pub(crate) struct Housekeeper {
    wakeup: Wakeup,
    crawl_wanted: AtomicBool,
    crawling: AtomicBool,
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
            while !shutdown.is_requested() && tidy(cache) {
                thread::yield_now();
            }
            self.crawling.store(false, Relaxed);
        }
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

fn tidy(cache: &Cache) -> bool {
    let _alone = cache.exclusively();
    cache.store.tidy(cache.clock.now())
}
