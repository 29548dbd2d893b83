//! What a server counts. `report` turns it into text.

mod connections;
mod events;
mod hot_keys;
mod prefixes;
mod sampler;
mod shapes;

use memlark_store::{Estimate, Reads, Time};

pub(crate) use connections::{Activity, ConnectionInfo, Connections};
pub(crate) use events::{BandCounter, Counter, Counters, WorkerCounters};
pub(crate) use hot_keys::HotKeys;
pub(crate) use prefixes::{PrefixEvent, Prefixes};
pub(crate) use sampler::{SampleBudget, Sampler};
pub(crate) use shapes::{ShapeEvent, Shapes};

use crate::cache::Cache;
use crate::config::Settings;

/// All that is counted outside the store.
pub(crate) struct Statistics {
    pub(crate) started: Time,
    pub(crate) counters: Counters,
    pub(crate) connections: Connections,
    pub(crate) prefixes: Prefixes,
    pub(crate) hot_keys: HotKeys,
    pub(crate) shapes: Shapes,
    pub(crate) request_samples: SampleBudget,
    pub(crate) eviction_samples: SampleBudget,
}

impl Statistics {
    pub(crate) fn new(settings: &Settings, now: Time) -> Self {
        Self {
            started: now,
            counters: Counters::new(settings.threads),
            connections: Connections::default(),
            prefixes: Prefixes::new(settings.prefix_delimiter),
            hot_keys: HotKeys::default(),
            shapes: Shapes::default(),
            request_samples: SampleBudget::new(settings.threads),
            eviction_samples: SampleBudget::new(settings.threads),
        }
    }

    /// `get_hits` and `get_misses`.
    pub(crate) fn reads(&self) -> Reads {
        let totals = self.counters.totals();
        Reads {
            hits: totals.of_all_bands(BandCounter::GetHits),
            misses: totals[Counter::GetMisses],
        }
    }

    /// The hit ratios that other memory limits would give.
    pub(crate) fn sizing(&self, cache: &Cache) -> Estimate {
        (cache.sizing).estimate(&cache.store, cache.clock.now(), self.reads())
    }

    /// Zeroes the counts of events, the store's too.
    pub(crate) fn reset(&self, cache: &Cache) {
        let now = cache.clock.now();
        self.counters.reset();
        cache.store.reset_stats(now);
        self.prefixes.clear();
        self.hot_keys.clear(now);
        self.shapes.clear();
        cache.sizing.reset(now);
    }
}
