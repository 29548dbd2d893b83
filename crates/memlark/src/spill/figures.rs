//! The tier's statistics, under memcached's names.

use std::sync::atomic::Ordering::Relaxed;

use super::Spill;
use crate::cache::Cache;
use crate::config::FlashOptions;

/// memcached's, for mechanisms that Memlark does not have. Each is always 0.
const NOT_APPLICABLE: [&str; 4] = [
    "get_oom_extstore",
    "extstore_compact_resc_cold",
    "extstore_compact_resc_old",
    "extstore_compact_skipped",
];

impl Spill {
    /// For `stats`.
    pub(crate) fn figures(&self, cache: &Cache) -> Vec<(&'static str, String)> {
        let (stats, outcomes) = (self.flash.stats(), &self.outcomes);
        let counts = [
            ("extstore_compact_lost", outcomes.lost.load(Relaxed)),
            ("extstore_compact_rescues", outcomes.kept.load(Relaxed)),
            ("extstore_page_allocs", stats.pages_opened),
            ("extstore_page_evictions", stats.pages_evicted),
            ("extstore_page_reclaims", stats.pages_reclaimed),
            ("extstore_pages_free", stats.pages_free),
            ("extstore_pages_used", stats.pages_used),
            ("extstore_objects_evicted", outcomes.evicted.load(Relaxed)),
            ("extstore_objects_read", stats.values_read),
            ("extstore_objects_written", stats.values_written),
            ("extstore_objects_used", stats.live_values),
            (
                "extstore_bytes_evicted",
                outcomes.evicted_bytes.load(Relaxed),
            ),
            ("extstore_bytes_written", stats.bytes_written),
            ("extstore_bytes_read", stats.bytes_read),
            ("extstore_bytes_used", stats.live_bytes),
            ("extstore_bytes_fragmented", stats.dead_bytes),
            ("extstore_limit_maxbytes", stats.limit_bytes),
            ("extstore_io_queue", self.readers.queued() as u64),
            ("memlark_flash_backlog_bytes", stats.backlog_bytes),
            ("memlark_flash_write_errors", stats.write_errors),
            ("memlark_flash_failing", stats.is_failing.into()),
        ];
        let counts = counts
            .into_iter()
            .chain(NOT_APPLICABLE.map(|name| (name, 0)));
        let fullness = cache.store.used_bytes() as f64 / cache.store.memory_limit() as f64;
        let pressure = format!("{:.2}", 100.0 * fullness.min(1.0));
        let figures = counts.map(|(name, count)| (name, count.to_string()));
        figures
            .chain([("extstore_memory_pressure", pressure)])
            .collect()
    }

    /// For `stats extstore`. All pages are of one kind, which memcached calls bucket 0.
    pub(crate) fn page_figures(&self) -> Vec<(String, String)> {
        let pages = self.flash.page_stats().enumerate();
        let figures = pages.flat_map(|(page, it)| {
            [
                ("version", it.number),
                ("bytes", it.live_bytes),
                ("bucket", 0),
                ("free_bucket", 0),
            ]
            .map(|(name, value)| (format!("{page}:{name}"), value.to_string()))
        });
        figures.collect()
    }

    /// For `stats settings`: the options as they are now, but for the files.
    pub(crate) fn options(&self) -> FlashOptions {
        FlashOptions {
            files: Vec::new(),
            page_len: Some(self.flash.page_len() as u64),
            item_size: self.item_size.load(Relaxed),
            item_age: self.item_age.load(Relaxed),
            recaches: self.recaches.load(Relaxed),
            readers: self.readers.threads,
        }
    }
}
