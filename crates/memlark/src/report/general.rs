//! `stats`.

use std::sync::atomic::Ordering::Relaxed;

use memlark_store::Time;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeVal;

use super::{Report, Sources};
use crate::counters::{BandCounter, Counter};

/// memcached's statistics for mechanisms that Memlark does not have. Each is always 0.
const NOT_APPLICABLE: &[&str] = &[
    "response_obj_oom",
    "response_obj_count",
    "response_obj_bytes",
    "read_buf_count",
    "read_buf_bytes",
    "read_buf_bytes_free",
    "read_buf_oom",
    "reserved_fds",
    "proxy_conn_requests",
    "proxy_conn_errors",
    "proxy_conn_oom",
    "proxy_req_active",
    "hash_is_expanding",
    "slab_reassign_rescues",
    "slab_reassign_chunk_rescues",
    "slab_reassign_evictions_nomem",
    "slab_reassign_inline_reclaim",
    "slab_reassign_busy_items",
    "slab_reassign_busy_deletes",
    "slab_reassign_busy_nomem",
    "slab_reassign_running",
    "slabs_moved",
    "slab_global_page_pool",
    "lru_maintainer_juggles",
    "lrutail_reflocked",
    "lru_bumps_dropped",
    "moves_to_cold",
    "direct_reclaims",
    "malloc_fails",
    "log_worker_dropped",
    "unexpected_napi_ids",
    "round_robin_fallback",
];

/// Memlark's own version. The `version` that clients see is that of the memcached whose protocol
/// Memlark speaks.
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Clients compare this with a version, so it has the form of one.
const NO_LIBEVENT: &str = "0.0.0";

pub(super) fn report(sources: &Sources, now: Time, report: &mut Report) {
    let Sources {
        settings,
        cache,
        statistics,
        budget,
        watchers,
        housekeeper,
        ..
    } = sources;
    let (counts, store) = (statistics.counters.totals(), cache.store.stats(now));
    let (items, log) = (store.total(), watchers.totals());
    let usage = getrusage(UsageWho::RUSAGE_SELF).ok();
    let seconds = |time: Option<TimeVal>| {
        let time = time.unwrap_or(TimeVal::new(0, 0));
        format!("{}.{:06}", time.tv_sec(), time.tv_usec())
    };
    let hits = |counter| counts.of_all_bands(counter);
    let connections = statistics.connections.clients();

    report.add_all(
        "",
        &[
            ("pid", &std::process::id()),
            ("uptime", &(now - statistics.started)),
            ("time", &now),
            ("version", &settings.dialect.version),
            ("memlark_version", &VERSION),
            ("libevent", &NO_LIBEVENT),
            ("pointer_size", &usize::BITS),
            (
                "rusage_user",
                &seconds(usage.map(|usage| usage.user_time())),
            ),
            (
                "rusage_system",
                &seconds(usage.map(|usage| usage.system_time())),
            ),
            ("memlark_buffer_bytes", &budget.used(&cache.store)),
            ("memlark_buffer_waiters", &budget.waiting()),
            ("threads", &settings.threads),
            ("max_connections", &settings.max_connections),
            ("curr_connections", &connections),
            ("connection_structures", &statistics.connections.sockets()),
            (
                "accepting_conns",
                &u8::from(statistics.connections.is_accepting()),
            ),
            (
                "cmd_get",
                &(hits(BandCounter::GetHits) + counts[Counter::GetMisses]),
            ),
            (
                "cmd_touch",
                &(hits(BandCounter::TouchHits) + counts[Counter::TouchMisses]),
            ),
        ],
    );
    for &(counter, name) in BandCounter::ALL {
        report.add(name, hits(counter));
    }
    let tls = settings.tls.as_ref();
    for &(counter, name) in Counter::ALL {
        let is_shown = match counter {
            Counter::TlsHandshakeErrors | Counter::TlsProtocolErrors => tls.is_some(),
            Counter::TlsNewSessions => tls.is_some_and(|options| options.session_cache),
            _ if name.ends_with("_extstore") => sources.spill.is_some(),
            _ => true,
        };
        if is_shown {
            report.add(name, counts[counter]);
        }
    }
    if let Some(journal) = &sources.journal {
        let (bytes, compactions) = journal.sizes();
        report.add("memlark_journal_bytes", bytes);
        report.add("memlark_compactions", compactions);
        report.add("memlark_refusing_writes", u8::from(journal.is_refusing()));
    }
    for (name, value) in sources.spill.iter().flat_map(|it| it.figures(cache)) {
        report.add(name, value);
    }
    if let Some(certificates) = &sources.certificates {
        report.add(
            "time_since_server_cert_refresh",
            certificates.age().as_secs(),
        );
    }
    report.add_all(
        "",
        &[
            ("limit_maxbytes", &cache.store.memory_limit()),
            ("memlark_evicted_idle_seconds", &items.evicted_idle_sum),
            ("bytes", &items.bytes),
            ("curr_items", &items.items),
            ("total_items", &store.total_items),
            ("hash_bytes", &store.index_bytes),
            ("hash_power_level", &(store.index_bytes / 64).max(1).ilog2()),
            ("evictions", &items.evicted),
            ("evicted_unfetched", &items.evicted_unfetched),
            ("evicted_active", &items.evicted_active),
            ("reclaimed", &items.reclaimed),
            ("expired_unfetched", &items.reclaimed_unfetched),
            ("crawler_reclaimed", &items.swept),
            ("crawler_items_checked", &store.sweep_checked),
            ("lru_crawler_running", &u8::from(housekeeper.is_crawling())),
            ("lru_crawler_starts", &store.sweep_rounds),
            ("moves_to_warm", &store.promoted),
            ("moves_within_lru", &store.recycled),
            ("log_watchers", &watchers.count()),
            ("log_worker_written", &log.written.load(Relaxed)),
            ("log_watcher_sent", &log.sent.load(Relaxed)),
            ("log_watcher_skipped", &log.skipped.load(Relaxed)),
            ("slab_reassign_last_busy_status", &"none"),
        ],
    );
    NOT_APPLICABLE.iter().for_each(|name| report.add(name, 0));
}
