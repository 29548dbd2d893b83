//! What test mode injects and logs: faults, items that a test seeds, and the request log.
//!
//! A session consults it for each request. Tests drive it through `testing::TestServer`, or with
//! the `commands`, and either way first let the server's `traffic` settle.

pub(crate) mod commands;
mod contents;
mod fault;
mod group;
mod injector;
mod item;
mod request;
mod request_log;
mod traffic;
pub(crate) mod word;

use std::sync::Arc;

pub(crate) use contents::Contents;
pub use fault::Fault;
pub(crate) use fault::FaultKind;
pub(crate) use group::Group;
pub(crate) use injector::Injection;
use injector::Injector;
pub use item::Item;
pub use request::{Protocol, Request};
pub(crate) use request_log::Entry;
use request_log::RequestLog;
use traffic::Traffic;
pub(crate) use traffic::{Round, Settling};

use crate::cache::Cache;
use crate::config::Settings;
use crate::counters::Statistics;
use crate::verbosity::Verbosity;

/// The state of test mode, and the parts of the server that a test acts on.
pub(crate) struct TestMode {
    pub(crate) faults: Injector,
    pub(crate) requests: RequestLog,
    pub(crate) traffic: Traffic,
    pub(crate) group: Arc<Group>,
    settings: Arc<Settings>,
    cache: Arc<Cache>,
    statistics: Arc<Statistics>,
    verbosity: Arc<Verbosity>,
}

impl TestMode {
    /// `cache` must have the clock of `group`.
    pub(crate) fn join(
        group: Arc<Group>,
        settings: &Arc<Settings>,
        cache: &Arc<Cache>,
        statistics: &Arc<Statistics>,
        verbosity: &Arc<Verbosity>,
    ) -> Arc<Self> {
        let member = Arc::new(Self {
            faults: Injector::default(),
            requests: RequestLog::default(),
            traffic: Traffic::default(),
            group,
            settings: Arc::clone(settings),
            cache: Arc::clone(cache),
            statistics: Arc::clone(statistics),
            verbosity: Arc::clone(verbosity),
        });
        member.group.add(&member);
        member
    }

    /// Logs a request, and gives the oldest fault that strikes it, if any does.
    pub(crate) fn receive(&self, request: Request) -> (Entry, Option<Injection>) {
        let injection = self.faults.injection_for(&request);
        (self.requests.push(request), injection)
    }

    /// Notes in the log which keys of a request have items, just before it is executed. Keys that
    /// start with `hidden` are to seem absent.
    pub(crate) fn note_hits(&self, entry: Entry, hidden: Option<&[u8]>) {
        let contents = Contents::of(&self.cache);
        self.requests.note_hits(entry, |key| {
            contents.has(key) && !hidden.is_some_and(|prefix| key.starts_with(prefix))
        });
    }

    /// Returns the server to its initial state, except for its connections and for a clock that
    /// other nodes share. The caller must have the cache [exclusively](Cache::exclusively).
    pub(crate) fn reset(&self) {
        match self.group.has_several() {
            true => {
                self.drop_items();
                self.drop_the_rest();
            }
            false => self.group.reset(),
        }
    }

    fn drop_items(&self) {
        let cache = &self.cache;
        cache.store.set_memory_limit(self.settings.memory_limit);
        cache.store.clear(cache.clock.now());
    }

    fn drop_the_rest(&self) {
        let has_prefixes = self.settings.prefix_delimiter.is_some();
        self.statistics.reset(&self.cache);
        self.statistics.prefixes.set_enabled(has_prefixes);
        self.verbosity.set(self.settings.verbosity.into());
        self.faults.reset();
        self.requests.clear();
    }
}
