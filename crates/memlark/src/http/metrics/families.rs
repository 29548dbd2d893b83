//! Which statistic is which metric.
//!
//! Names, labels and types that start with `memcached_` are those of prometheus/memcached_exporter
//! 0.16, even where they break Prometheus's conventions: dashboards and alerts depend on them.
//! Metrics for mechanisms that Memlark lacks are left out, since a 0 would be taken for a reading.

use Origin::{Commands, Given, Plain, Version};

pub(super) struct Family {
    pub(super) name: &'static str,
    pub(super) kind: &'static str,
    pub(super) origin: Origin,
    pub(super) help: &'static str,
}

/// The statistics that a family's series are read from.
pub(super) enum Origin {
    Plain(&'static str),
    /// No statistic: the page supplies the value.
    Given,
    /// The statistic is the label `version`, and the value is 1.
    Version(&'static str),
    /// The counts of requests, by `command` and `status`.
    Commands,
}

const fn counter(name: &'static str, origin: Origin, help: &'static str) -> Family {
    Family {
        name,
        kind: "counter",
        origin,
        help,
    }
}

const fn gauge(name: &'static str, origin: Origin, help: &'static str) -> Family {
    Family {
        name,
        kind: "gauge",
        origin,
        help,
    }
}

pub(super) const UP: Family = gauge(
    "memcached_up",
    Given,
    "1 if clients are served, 0 while saved items load.",
);

pub(super) const SIZING_HIT_RATIO: Family = gauge(
    "memlark_sizing_hit_ratio",
    Given,
    "The hit ratio that this multiple of -m would give. Absent while there is no estimate.",
);

pub(super) const SIZING_LIMIT: Family = gauge(
    "memlark_sizing_limit_bytes",
    Given,
    "The memory that each of those estimates is for.",
);

pub(super) const SIZING_READS: Family = gauge(
    "memlark_sizing_lookups",
    Given,
    "The recent reads that the estimates cover.",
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

    gauge("memcached_lru_crawler_enabled", Plain("lru_crawler"), "Always 1: expired items are swept up."),
    counter("memcached_lru_crawler_starts_total", Plain("lru_crawler_starts"), "Rounds of sweeping for expired items."),
    counter("memcached_lru_crawler_items_checked_total", Plain("crawler_items_checked"), "Records that sweeps looked at."),
    counter("memcached_lru_crawler_reclaimed_total", Plain("crawler_reclaimed"), "Items that sweeps removed."),
    counter("memcached_lru_crawler_moves_to_warm_total", Plain("moves_to_warm"), "Items moved from probation to the main queue."),
    counter("memcached_lru_crawler_moves_within_lru_total", Plain("moves_within_lru"), "Items given another lap of the main queue."),

    gauge("memcached_extstore_bytes_limit", Plain("extstore_limit_maxbytes"), "The size of the flash files' pages."),
    gauge("memcached_extstore_bytes_used", Plain("extstore_bytes_used"), "Bytes on flash that have an item."),
    counter("memcached_extstore_bytes_used_total", Plain("extstore_bytes_used"), "Another name for memcached_extstore_bytes_used."),
    gauge("memcached_extstore_bytes_fragmented", Plain("extstore_bytes_fragmented"), "Bytes in used pages whose items are gone."),
    counter("memcached_extstore_bytes_written_total", Plain("extstore_bytes_written"), "Bytes written to flash."),
    counter("memcached_extstore_bytes_read_total", Plain("extstore_bytes_read"), "Bytes read from flash for clients."),
    counter("memcached_extstore_bytes_evicted_total", Plain("extstore_bytes_evicted"), "Bytes of values dropped with the oldest page."),
    gauge("memcached_extstore_objects_used", Plain("extstore_objects_used"), "Values on flash."),
    counter("memcached_extstore_objects_written_total", Plain("extstore_objects_written"), "Values written to flash."),
    counter("memcached_extstore_objects_read_total", Plain("extstore_objects_read"), "Values read from flash for clients."),
    counter("memcached_extstore_objects_evicted_total", Plain("extstore_objects_evicted"), "Values dropped with the oldest page."),
    gauge("memcached_extstore_pages_used", Plain("extstore_pages_used"), "Pages in use."),
    gauge("memcached_extstore_pages_free", Plain("extstore_pages_free"), "Pages that hold nothing."),
    counter("memcached_extstore_pages_allocated_total", Plain("extstore_page_allocs"), "Pages opened."),
    counter("memcached_extstore_pages_evicted_total", Plain("extstore_page_evictions"), "Pages freed for being the oldest."),
    counter("memcached_extstore_pages_reclaimed_total", Plain("extstore_page_reclaims"), "Pages freed for being dead, or mostly so."),
    counter("memcached_extstore_compact_rescued_total", Plain("extstore_compact_rescues"), "Values kept from a page that was freed."),
    counter("memcached_extstore_compact_lost_total", Plain("extstore_compact_lost"), "Values lost from such a page to a failure."),
    gauge("memcached_extstore_io_queue_depth", Plain("extstore_io_queue"), "Reads that wait for a thread."),

    counter("memlark_flash_hits_total", Plain("get_extstore"), "Hits whose value came from flash."),
    counter("memlark_flash_returns_total", Plain("recache_from_extstore"), "Values that returned to memory for being read often."),
    counter("memlark_flash_read_errors_total", Plain("miss_from_extstore"), "Items dropped because their value could not be read."),
    counter("memlark_flash_checksum_errors_total", Plain("badcrc_from_extstore"), "Those of them whose checksum was wrong."),
    counter("memlark_flash_aborted_replies_total", Plain("get_aborted_extstore"), "Connections closed because a value was lost while it was sent."),
    counter("memlark_flash_write_errors_total", Plain("memlark_flash_write_errors"), "Writes and syncs of flash that failed."),
    gauge("memlark_flash_failing", Plain("memlark_flash_failing"), "1 while writing or reading flash fails."),
    gauge("memlark_flash_backlog_bytes", Plain("memlark_flash_backlog_bytes"), "Bytes that wait to be written to flash."),

    gauge("memlark_version", Version("memlark_version"), "Memlark's own version."),
    gauge("memlark_threads", Plain("threads"), "Worker threads, -t."),
    gauge("memlark_index_bytes", Plain("hash_bytes"), "Memory that the index occupies."),
    gauge("memlark_buffer_bytes", Plain("memlark_buffer_bytes"), "Memory for partial requests and unsent replies."),
    gauge("memlark_buffer_waiters", Plain("memlark_buffer_waiters"), "Connections that wait for that memory."),
    counter("memlark_dropped_transfers_total", Plain("memlark_dropped_transfers"), "Connections closed for holding that memory."),
    counter("memlark_auth_errors_total", Plain("auth_errors"), "Failed logins on the cache's ports."),
    counter("memlark_bad_requests_total", Plain("memlark_bad_requests"), "Requests that were unknown or malformed."),
    counter("memlark_tls_handshake_errors_total", Plain("ssl_handshake_errors"), "TLS handshakes that failed."),
    counter("memlark_tls_protocol_errors_total", Plain("ssl_proto_errors"), "TLS connections that failed after the handshake."),
    counter("memlark_evicted_idle_seconds_total", Plain("memlark_evicted_idle_seconds"), "The sum of the times that evicted items had been idle."),
    gauge("memlark_journal_bytes", Plain("memlark_journal_bytes"), "The size of the journal."),
    counter("memlark_compactions_total", Plain("memlark_compactions"), "Compactions of the journal."),
    gauge("memlark_refusing_writes", Plain("memlark_refusing_writes"), "1 while the journal cannot be written."),
];

/// These have the label `slab` as well.
#[rustfmt::skip]
pub(super) const BY_BAND: &[Family] = &[
    counter("memcached_slab_commands_total", Commands, "Requests for items of this size, by command and outcome."),
    gauge("memcached_slab_current_items", Plain("number"), "Items of this size."),
    gauge("memcached_slab_items_age_seconds", Plain("age"), "How long the oldest item of this size has been idle."),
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
    gauge("memcached_slab_current_chunks", Plain("total_chunks"), "Used and free chunks together."),
    gauge("memcached_slab_chunks_used", Plain("used_chunks"), "Memory that items of this size occupy, in chunks."),
    gauge("memcached_slab_chunks_free", Plain("free_chunks"), "Room in the last page, in chunks. 0 when the cache is full."),
];
