//! What test mode injects and logs: faults, items that a test seeds, and the request log.
//!
//! A session consults it for each request. Tests drive it through `testing::TestServer`, or with
//! the commands in `session::control`.

mod contents;
mod fault;
mod injector;
mod item;
mod request;
mod request_log;
pub(crate) mod word;

pub(crate) use contents::Contents;
pub use fault::Fault;
pub(crate) use fault::FaultKind;
pub(crate) use injector::Injection;
use injector::Injector;
pub use item::Item;
pub use request::{Protocol, Request};
use request_log::RequestLog;

use crate::cache::Cache;
use crate::config::Settings;
use crate::counters::Statistics;
use crate::verbosity::Verbosity;

/// What only a server in test mode has.
#[derive(Default)]
pub(crate) struct TestMode {
    pub(crate) faults: Injector,
    pub(crate) requests: RequestLog,
}

impl TestMode {
    /// Logs a request, and gives the oldest fault that strikes it, if any does.
    pub(crate) fn receive(&self, request: Request) -> Option<Injection> {
        let injection = self.faults.injection_for(&request);
        self.requests.push(request);
        injection
    }

    /// Makes the server as it was at its start, but for its connections. The caller must have the
    /// cache [exclusively](Cache::exclusively).
    pub(crate) fn reset(
        &self,
        settings: &Settings,
        cache: &Cache,
        statistics: &Statistics,
        verbosity: &Verbosity,
    ) {
        cache.store.set_memory_limit(settings.memory_limit);
        cache.store.clear(cache.clock.now());
        cache.clock.reset(settings);
        statistics.reset(cache);
        statistics
            .prefixes
            .set_enabled(settings.prefix_delimiter.is_some());
        verbosity.set(settings.verbosity.into());
        self.faults.reset();
        self.requests.clear();
    }
}
