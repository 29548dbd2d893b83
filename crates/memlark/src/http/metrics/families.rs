//! Which statistic is which metric.
//!
//! Names, labels and types that start with `memcached_` are those of prometheus/memcached_exporter
//! 0.16, even where they break Prometheus's conventions: dashboards and alerts depend on them.

use Source::{Commands, Labelled, Plain, Version};

pub(super) struct Family {
    pub(super) name: &'static str,
    pub(super) kind: &'static str,
    pub(super) source: Source,
    pub(super) help: &'static str,
}

/// The statistics that a family's series are read from.
pub(super) enum Source {
    Plain(&'static str),
    /// One series for each pair of labels and statistic.
    Labelled(&'static [(&'static str, &'static str)]),
    /// The statistic is the label `version`, and the value is 1.
    Version(&'static str),
    /// The counts of requests, by `command` and `status`.
    Commands,
}

const fn counter(name: &'static str, source: Source, help: &'static str) -> Family {
    Family {
        name,
        kind: "counter",
        source,
        help,
    }
}

const fn gauge(name: &'static str, source: Source, help: &'static str) -> Family {
    Family {
        name,
        kind: "gauge",
        source,
        help,
    }
}

const UNUSED: &str = "Always 0: Memlark has no such mechanism.";

pub(super) const UP: Family = gauge(
    "memcached_up",
    Labelled(&[]),
    "1 if clients are served, 0 while saved items load.",
);

#[rustfmt::skip]
pub(super) const OF_SERVER: &[Family] = &[
    gauge("memcached_version", Version("version"), "The memcached whose protocol is spoken."),
    counter("memcached_uptime_seconds", Plain("uptime"), "Time since the start."),
    gauge("memcached_time_seconds", Plain("time"), "The server's clock, in Unix time."),
    counter("memcached_process_user_cpu_seconds_total", Plain("rusage_user"), "CPU time outside the kernel."),
    counter("memcached_process_system_cpu_seconds_total", Plain("rusage_system"), "CPU time in the kernel."),

    counter("memcached_commands_total", Commands, "Requests, by command and outcome."),
    counter("memcached_read_bytes_total", Plain("bytes_read"), "Bytes from clients."),
    counter("memcached_written_bytes_total", Plain("bytes_written"), "Bytes to clients."),

    gauge("memcached_current_connections", Plain("curr_connections"), "Clients that are connected."),
    gauge("memcached_max_connections", Plain("maxconns"), "The limit on connections, -c."),
    gauge("memcached_accepting_connections", Plain("accepting_conns"), "1 unless accepting is paused."),
    counter("memcached_connections_total", Plain("total_connections"), "Connections accepted."),
    counter("memcached_connections_rejected_total", Plain("rejected_connections"), "Connections turned away at the limit."),
    counter("memcached_connections_yielded_total", Plain("conn_yields"), "Turns that -R cut short."),
    counter("memcached_connections_listener_disabled_total", Plain("listen_disabled_num"), "Pauses in accepting."),

    gauge("memcached_current_bytes", Plain("bytes"), "Memory that items occupy."),
    gauge("memcached_malloced_bytes", Plain("total_malloced"), "Memory that counts against the limit."),
    gauge("memcached_limit_bytes", Plain("limit_maxbytes"), "The limit on memory, -m."),
    gauge("memcached_current_items", Plain("curr_items"), "Items held."),
    counter("memcached_items_total", Plain("total_items"), "Items stored."),
    counter("memcached_items_evicted_total", Plain("evictions"), "Live items removed to make room."),
    counter("memcached_items_reclaimed_total", Plain("reclaimed"), "Expired or flushed items removed."),
    counter("memcached_item_too_large_total", Plain("store_too_large"), "Writes refused for exceeding -I."),
    counter("memcached_item_no_memory_total", Plain("store_no_memory"), "Writes refused for lack of memory."),
    counter("memcached_direct_reclaims_total", Plain("direct_reclaims"), UNUSED),

    gauge("memcached_lru_crawler_enabled", Plain("lru_crawler"), "Always 1: expired items are swept up."),
    counter("memcached_lru_crawler_starts_total", Plain("lru_crawler_starts"), "Sweeps that clients asked for."),
    counter("memcached_lru_crawler_items_checked_total", Plain("crawler_items_checked"), "Records that sweeps looked at."),
    counter("memcached_lru_crawler_reclaimed_total", Plain("crawler_reclaimed"), "Items that sweeps removed."),
    counter("memcached_lru_crawler_moves_to_warm_total", Plain("moves_to_warm"), "Items moved from probation to the main queue."),
    counter("memcached_lru_crawler_moves_within_lru_total", Plain("moves_within_lru"), "Items given another lap of the main queue."),
    counter("memcached_lru_crawler_moves_to_cold_total", Plain("moves_to_cold"), UNUSED),
    gauge("memcached_lru_crawler_sleep", Plain("lru_crawler_sleep"), UNUSED),
    gauge("memcached_lru_crawler_to_crawl", Plain("lru_crawler_tocrawl"), UNUSED),
    gauge("memcached_lru_crawler_maintainer_thread", Plain("lru_maintainer_thread"), UNUSED),
    gauge("memcached_lru_crawler_hot_percent", Plain("hot_lru_pct"), UNUSED),
    gauge("memcached_lru_crawler_warm_percent", Plain("warm_lru_pct"), UNUSED),
    gauge("memcached_lru_crawler_hot_max_factor", Plain("hot_max_factor"), UNUSED),
    gauge("memcached_lru_crawler_warm_max_factor", Plain("warm_max_factor"), UNUSED),

    gauge("memlark_version", Version("memlark_version"), "Memlark's own version."),
    gauge("memlark_index_bytes", Plain("hash_bytes"), "Memory that the index occupies."),
    gauge("memlark_buffer_bytes", Plain("memlark_buffer_bytes"), "Memory for partial requests and unsent replies."),
    gauge("memlark_buffer_waiters", Plain("memlark_buffer_waiters"), "Connections that wait for that memory."),
    counter("memlark_dropped_transfers_total", Plain("memlark_dropped_transfers"), "Connections closed for holding that memory."),
    counter("memlark_auth_errors_total", Plain("auth_errors"), "Failed logins on the cache's ports."),
    gauge("memlark_journal_bytes", Plain("memlark_journal_bytes"), "The size of the journal."),
    counter("memlark_compactions_total", Plain("memlark_compactions"), "Compactions of the journal."),
    gauge("memlark_refusing_writes", Plain("memlark_refusing_writes"), "1 while the journal cannot be written."),
];

const LRU_HITS: Source = Labelled(&[
    ("lru=\"hot\"", "hits_to_hot"),
    ("lru=\"warm\"", "hits_to_warm"),
    ("lru=\"cold\"", "hits_to_cold"),
    ("lru=\"temporary\"", "hits_to_temp"),
]);

/// These have the label `slab` as well.
#[rustfmt::skip]
pub(super) const BY_BAND: &[Family] = &[
    counter("memcached_slab_commands_total", Commands, "Requests for items of this size, by command and outcome."),
    gauge("memcached_slab_current_items", Plain("number"), "Items of this size."),
    counter("memcached_slab_mem_requested_bytes", Plain("mem_requested"), "Memory that items of this size occupy."),
    counter("memcached_slab_items_evicted_total", Plain("evicted"), "Live items of this size removed to make room."),
    counter("memcached_slab_items_evicted_nonzero_total", Plain("evicted_nonzero"), "Evicted items that had an expiry."),
    counter("memcached_slab_items_evicted_unfetched_total", Plain("evicted_unfetched"), "Evicted items that were never read."),
    counter("memcached_slab_items_evicted_time_seconds", Plain("evicted_time"), "How long the last evicted item had been idle."),
    counter("memcached_slab_items_reclaimed_total", Plain("reclaimed"), "Expired or flushed items of this size removed."),
    counter("memcached_slab_items_expired_unfetched_total", Plain("expired_unfetched"), "Reclaimed items that were never read."),
    counter("memcached_slab_items_crawler_reclaimed_total", Plain("crawler_reclaimed"), "Reclaimed items that a sweep found."),
    counter("memcached_slab_items_outofmemory_total", Plain("outofmemory"), "Writes of this size refused for lack of memory."),

    gauge("memcached_slab_chunk_size_bytes", Plain("chunk_size"), "The upper bound of this size band."),
    gauge("memcached_slab_chunks_per_page", Plain("chunks_per_page"), "How often that bound fits into a MiB."),
    gauge("memcached_slab_current_pages", Plain("total_pages"), "MiB that items of this size occupy, rounded up."),
    gauge("memcached_slab_current_chunks", Plain("total_chunks"), "Items of this size."),
    gauge("memcached_slab_chunks_used", Plain("used_chunks"), "Items of this size."),
    gauge("memcached_slab_chunks_free", Plain("free_chunks"), UNUSED),
    gauge("memcached_slab_chunks_free_end", Plain("free_chunks_end"), UNUSED),

    gauge("memcached_slab_items_age_seconds", Plain("age"), UNUSED),
    gauge("memcached_slab_hot_items", Plain("number_hot"), UNUSED),
    gauge("memcached_slab_warm_items", Plain("number_warm"), UNUSED),
    gauge("memcached_slab_cold_items", Plain("number_cold"), UNUSED),
    gauge("memcached_slab_hot_age_seconds", Plain("age_hot"), UNUSED),
    gauge("memcached_slab_warm_age_seconds", Plain("age_warm"), UNUSED),
    counter("memcached_slab_lru_hits_total", LRU_HITS, UNUSED),
    counter("memcached_slab_items_tailrepairs_total", Plain("tailrepairs"), UNUSED),
    counter("memcached_slab_items_moves_to_cold", Plain("moves_to_cold"), UNUSED),
    counter("memcached_slab_items_moves_to_warm", Plain("moves_to_warm"), "Always 0: it is not counted by size."),
    counter("memcached_slab_items_moves_within_lru", Plain("moves_within_lru"), "Always 0: it is not counted by size."),
];
