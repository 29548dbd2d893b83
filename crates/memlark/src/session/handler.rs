//! What the sessions of one worker have in common.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;

use super::{Allowance, Context, Output, Session};
use crate::auth::Users;
use crate::cache::Cache;
use crate::config::{Protocol, Settings};
use crate::counters::{Sampler, Statistics, WorkerCounters};
use crate::discovery::Discovery;
use crate::faults::TestMode;
use crate::housekeeper::Housekeeper;
use crate::persist::Journal;
use crate::report::Reporter;
use crate::shutdown::Shutdown;
use crate::spill::Spill;
use crate::tls::Certificates;
use crate::verbosity::Verbosity;
use crate::watch::Watchers;

/// What logins, and the commands for the server as a whole, act on.
pub(crate) struct Controls {
    pub(crate) users: Option<Arc<Users>>,
    pub(crate) certificates: Option<Arc<Certificates>>,
    pub(crate) discovery: Option<Arc<Discovery>>,
    pub(crate) spill: Option<Arc<Spill>>,
    pub(crate) reporter: Arc<Reporter>,
    pub(crate) housekeeper: Arc<Housekeeper>,
    pub(crate) verbosity: Arc<Verbosity>,
    pub(crate) shutdown: Arc<Shutdown>,
    pub(crate) test_mode: Option<Arc<TestMode>>,
}

/// Makes sessions and their contexts. Its fields are private, so `net` reaches nothing through it.
pub(crate) struct Handler<'a> {
    settings: &'a Settings,
    cache: &'a Cache,
    journal: Option<&'a Journal>,
    statistics: &'a Statistics,
    watchers: &'a Arc<Watchers>,
    controls: &'a Controls,
    counters: &'a WorkerCounters,
    sampler: Sampler,
}

impl<'a> Handler<'a> {
    pub(crate) fn new(
        worker: usize,
        settings: &'a Settings,
        cache: &'a Cache,
        journal: Option<&'a Journal>,
        statistics: &'a Statistics,
        watchers: &'a Arc<Watchers>,
        controls: &'a Controls,
    ) -> Self {
        Self {
            settings,
            cache,
            journal,
            statistics,
            watchers,
            controls,
            counters: statistics.counters.of_worker(worker),
            sampler: Sampler::new(worker as u64),
        }
    }

    pub(crate) fn session(&self, protocol: Protocol) -> Session {
        Session::new(protocol, self.settings.auth.is_required())
    }

    /// The context for one turn of the connection `id`.
    #[inline]
    pub(crate) fn context<'t>(
        &'t self,
        id: RawFd,
        output: &'t mut Output,
        allowance: Allowance,
        waker: Option<&'t dyn Fn() -> Waker>,
    ) -> Context<'t> {
        Context {
            settings: self.settings,
            cache: self.cache,
            journal: self.journal,
            spill: self.controls.spill.as_deref(),
            statistics: self.statistics,
            watchers: self.watchers,
            controls: self.controls,
            counters: self.counters,
            sampler: &self.sampler,
            output,
            allowance,
            id,
            waker,
            now: 0,
            flushed: 0,
            hidden: None,
            uploaded: None,
            reads: None,
            longest_value: 0,
        }
    }
}
