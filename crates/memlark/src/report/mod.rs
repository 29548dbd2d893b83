//! The replies to `stats`, gathered from the layers below, for every protocol and for HTTP alike.

mod bands;
mod chunks;
mod connections;
mod general;
mod hot_keys;
mod settings;
mod sizing;
mod usage;

use std::fmt::Display;
use std::sync::Arc;

use memlark_protocol::StatsRequest;

pub(crate) use usage::UsageWalk;

use crate::buffers::Budget;
use crate::cache::Cache;
use crate::config::Settings;
use crate::counters::Statistics;
use crate::housekeeper::Housekeeper;
use crate::persist::Journal;
use crate::spill::Spill;
use crate::tls::Certificates;
use crate::verbosity::Verbosity;
use crate::watch::Watchers;

/// All that has a figure to report. A reporter only reads it.
pub(crate) struct Sources {
    pub(crate) settings: Arc<Settings>,
    pub(crate) cache: Arc<Cache>,
    pub(crate) statistics: Arc<Statistics>,
    pub(crate) budget: Arc<Budget>,
    pub(crate) watchers: Arc<Watchers>,
    pub(crate) verbosity: Arc<Verbosity>,
    pub(crate) housekeeper: Arc<Housekeeper>,
    pub(crate) journal: Option<Arc<Journal>>,
    pub(crate) spill: Option<Arc<Spill>>,
    pub(crate) certificates: Option<Arc<Certificates>>,
    pub(crate) uses_io_uring: bool,
}

/// Answers requests for statistics, without giving its holder access to the sources.
pub(crate) struct Reporter(Sources);

impl Reporter {
    pub(crate) fn new(sources: Sources) -> Self {
        Self(sources)
    }

    /// The statistics that are asked for, or `None` if the request is not for a list of them.
    pub(crate) fn report(&self, request: StatsRequest) -> Option<Report> {
        let Sources {
            cache, statistics, ..
        } = &self.0;
        let (store, now) = (&cache.store, cache.clock.now());
        let mut report = Report::default();
        match request {
            StatsRequest::General => general::report(&self.0, now, &mut report),
            StatsRequest::Settings => settings::report(&self.0, &mut report),
            StatsRequest::Items => bands::items(store, &statistics.counters, now, &mut report),
            StatsRequest::Slabs => bands::slabs(store, &statistics.counters, now, &mut report),
            StatsRequest::Sizes => bands::sizes(store, now, &mut report),
            StatsRequest::Conns => connections::report(&statistics.connections, now, &mut report),
            StatsRequest::HotKeys => hot_keys::report(statistics, now, &mut report),
            StatsRequest::Sizing => sizing::report(&statistics.sizing(cache), &mut report),
            StatsRequest::Extstore => {
                report
                    .0
                    .extend(self.0.spill.iter().flat_map(|it| it.page_figures()));
            }
            _ => return None,
        }
        Some(report)
    }

    /// A reporter for a server that has served nothing, and that server's cache.
    #[cfg(all(test, feature = "http"))]
    pub(crate) fn of_unused_server() -> (Self, Arc<Cache>) {
        let settings = Arc::new(Settings::standard());
        let clock = Arc::new(crate::clock::Clock::new(&settings));
        let watchers = Arc::new(Watchers::new(Arc::clone(&clock), 0));
        let cache = Arc::new(Cache::new(&settings, clock, watchers.clone()));
        let sources = Sources {
            statistics: Arc::new(Statistics::new(&settings, cache.clock.now())),
            cache: Arc::clone(&cache),
            budget: Arc::new(Budget::new(0)),
            verbosity: Arc::new(Verbosity::new(0)),
            housekeeper: Arc::default(),
            journal: None,
            spill: None,
            certificates: None,
            uses_io_uring: false,
            settings,
            watchers,
        };
        (Self(sources), cache)
    }
}

/// Names and values, in order.
#[derive(Debug, Default)]
pub(crate) struct Report(pub(crate) Vec<(String, String)>);

impl Report {
    fn add(&mut self, name: impl Display, value: impl Display) {
        self.0.push((name.to_string(), value.to_string()));
    }

    fn add_all(&mut self, prefix: impl Display, figures: &[(&str, &dyn Display)]) {
        for (name, value) in figures {
            self.add(format_args!("{prefix}{name}"), value);
        }
    }
}
