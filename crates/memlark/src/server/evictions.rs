//! Passing the store's evictions on to those who want them.

use std::sync::Arc;

use memlark_store::{Item, Observer, Time};

use crate::counters::{Sampler, ShapeEvent, Statistics};
use crate::watch::Watchers;

thread_local! {
    /// Any thread that writes may evict.
    static SAMPLER: Sampler = Sampler::new(0);
}

pub(super) struct Evictions {
    pub(super) watchers: Arc<Watchers>,
    /// `None` if keys are hidden.
    pub(super) statistics: Option<Arc<Statistics>>,
}

impl Observer for Evictions {
    fn wants_evictions(&self) -> bool {
        self.statistics.is_some() || self.watchers.wants_evictions()
    }

    fn evicted(&self, item: &Item<'_>, now: Time) {
        if let Some(statistics) = &self.statistics
            && let Some(weight) =
                SAMPLER.with(|sampler| sampler.pick(&statistics.eviction_samples, now))
        {
            (statistics.shapes).count(item.key, ShapeEvent::Eviction, weight);
        }
        if self.watchers.wants_evictions() {
            self.watchers.evicted(item, now);
        }
    }
}
