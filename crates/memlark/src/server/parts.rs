//! Building a server's parts, and giving each layer those that it needs.

use std::sync::{Arc, OnceLock};

use super::Config;
use super::evictions::Evictions;
use crate::auth::Users;
use crate::buffers::Budget;
use crate::cache::Cache;
use crate::clock::Clock;
use crate::config::Settings;
use crate::counters::Statistics;
use crate::discovery::Discovery;
use crate::faults::{Group, TestMode};
use crate::housekeeper::Housekeeper;
use crate::net::WorkerContext;
use crate::persist::Journal;
use crate::report::{Reporter, Sources};
use crate::session::{Controls, Handler};
use crate::shutdown::Shutdown;
use crate::spill::Spill;
use crate::tls::Certificates;
use crate::verbosity::Verbosity;
use crate::watch::Watchers;

/// What outlives a server's threads, so that a test can stop them and start others. No lower layer
/// sees it.
pub(crate) struct Parts {
    pub(crate) settings: Arc<Settings>,
    pub(crate) cache: Arc<Cache>,
    pub(crate) statistics: Arc<Statistics>,
    pub(crate) verbosity: Arc<Verbosity>,
    pub(crate) test_mode: Option<Arc<TestMode>>,
    pub(super) users: Option<Arc<Users>>,
    pub(super) certificates: Option<Arc<Certificates>>,
    pub(super) discovery: Option<Arc<Discovery>>,
    pub(super) housekeeper: Arc<Housekeeper>,
    /// Set at start-up, if `-o ext_path` names files.
    pub(crate) spill: OnceLock<Arc<Spill>>,
    budget: Arc<Budget>,
    watchers: Arc<Watchers>,
}

impl Parts {
    pub(crate) fn new(config: Config) -> Self {
        Self::beside(config, None)
    }

    /// With a `peer`, the new parts are for another node of the peer's test cluster.
    pub(super) fn beside(config: Config, peer: Option<&Self>) -> Self {
        let settings = Arc::new(config.settings);
        let clock = peer.map(|peer| Arc::clone(&peer.cache.clock));
        let clock = clock.unwrap_or_else(|| Arc::new(Clock::new(&settings)));
        let watchers = Arc::new(Watchers::new(Arc::clone(&clock), settings.watch_buffer_len));
        // A reset can take the clock back to before a later node was added.
        let started = peer.map_or_else(|| clock.now(), |peer| peer.statistics.started);
        let statistics = Arc::new(Statistics::new(&settings, started));
        let verbosity = Arc::new(Verbosity::new(settings.verbosity));
        let evictions = Arc::new(Evictions {
            watchers: Arc::clone(&watchers),
            statistics: settings.allow_dump.then(|| Arc::clone(&statistics)),
        });
        let mut cache = Cache::new(&settings, clock, evictions);
        if let Some(peer) = peer {
            cache.share_lock_of(&peer.cache);
        }
        let cache = Arc::new(cache);
        let test_mode = settings.test_mode.then(|| {
            let group = match peer.and_then(|peer| peer.test_mode.as_ref()) {
                Some(peer) => Arc::clone(&peer.group),
                None => Arc::new(Group::new(Arc::clone(&cache.clock))),
            };
            TestMode::join(group, &settings, &cache, &statistics, &verbosity)
        });
        Self {
            statistics,
            cache,
            verbosity,
            test_mode,
            discovery: config.discovery,
            users: config.users,
            certificates: config.certificates,
            housekeeper: Arc::default(),
            spill: OnceLock::new(),
            budget: Arc::new(Budget::of(&settings)),
            watchers,
            settings,
        }
    }

    pub(crate) fn reporter(
        &self,
        journal: Option<Arc<Journal>>,
        uses_io_uring: bool,
    ) -> Arc<Reporter> {
        Arc::new(Reporter::new(Sources {
            settings: Arc::clone(&self.settings),
            cache: Arc::clone(&self.cache),
            statistics: Arc::clone(&self.statistics),
            budget: Arc::clone(&self.budget),
            watchers: Arc::clone(&self.watchers),
            verbosity: Arc::clone(&self.verbosity),
            housekeeper: Arc::clone(&self.housekeeper),
            journal,
            spill: self.spill.get().cloned(),
            certificates: self.certificates.clone(),
            uses_io_uring,
        }))
    }

    pub(crate) fn controls(&self, reporter: &Arc<Reporter>, shutdown: &Arc<Shutdown>) -> Controls {
        Controls {
            budget: Arc::clone(&self.budget),
            users: self.users.clone(),
            certificates: self.certificates.clone(),
            discovery: self.discovery.clone(),
            spill: self.spill.get().cloned(),
            reporter: Arc::clone(reporter),
            housekeeper: Arc::clone(&self.housekeeper),
            verbosity: Arc::clone(&self.verbosity),
            shutdown: Arc::clone(shutdown),
            test_mode: self.test_mode.clone(),
        }
    }

    pub(crate) fn handler<'a>(
        &'a self,
        worker: usize,
        journal: Option<&'a Journal>,
        controls: &'a Controls,
    ) -> Handler<'a> {
        Handler::new(
            worker,
            &self.settings,
            &self.cache,
            journal,
            &self.statistics,
            &self.watchers,
            controls,
        )
    }

    pub(super) fn worker_context<'a>(
        &'a self,
        worker: usize,
        journal: Option<&'a Journal>,
    ) -> WorkerContext<'a> {
        WorkerContext {
            cache: &self.cache,
            budget: &self.budget,
            journal,
            connections: &self.statistics.connections,
            counters: self.statistics.counters.of_worker(worker),
            watchers: &self.watchers,
            verbosity: &self.verbosity,
        }
    }
}
