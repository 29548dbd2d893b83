//! `stats settings`.

use std::path::PathBuf;

use super::{Report, Sources};
use crate::address::Address;
use crate::config::{Endpoint, Fsync, Persist, Protocol};
use crate::notation::yes_or_no;

/// memcached's tuning settings, with the values that describe Memlark whatever the flags say.
const FIXED: &[(&str, &str)] = &[
    ("growth_factor", "1.25"),
    ("chunk_size", "48"),
    ("maxconns_fast", "yes"),
    ("hashpower_init", "0"),
    ("hash_algorithm", "ahash"),
    ("slab_reassign", "no"),
    ("slab_automove", "0"),
    ("slab_automove_ratio", "0.00"),
    ("slab_automove_window", "0"),
    ("slab_chunk_max", "0"),
    ("lru_crawler", "yes"),
    ("lru_crawler_sleep", "0"),
    ("lru_crawler_tocrawl", "0"),
    ("lru_maintainer_thread", "no"),
    ("lru_segmented", "no"),
    ("hot_lru_pct", "0"),
    ("warm_lru_pct", "0"),
    ("hot_max_factor", "0.00"),
    ("warm_max_factor", "0.00"),
    ("temp_lru", "no"),
    ("temporary_ttl", "0"),
    ("tail_repair_time", "0"),
    ("worker_logbuf_size", "0"),
    ("track_sizes", "yes"),
    ("inline_ascii_response", "no"),
    ("ext_low_ttl", "0"),
    ("ext_wbuf_size", "4194304"),
    ("ext_compact_under", "1"),
    ("ext_drop_under", "1"),
    ("ext_max_sleep", "0"),
    ("ext_max_frag", "0.50"),
    ("ext_drop_unread", "no"),
    ("slab_automove_freeratio", "0.000"),
    ("ssl_keyformat", "1"),
    ("ssl_wbuf_size", "16384"),
    ("ssl_kernel_tls", "no"),
    ("num_napi_ids", "0"),
    ("client_flags_size", "4"),
];

pub(super) fn report(sources: &Sources, report: &mut Report) {
    let Sources {
        settings,
        cache,
        statistics,
        budget,
        ..
    } = sources;
    let addresses = statistics.connections.listeners();
    let port_of = |is_udp: bool| {
        let port = addresses.iter().find_map(|address| match address {
            Address::Tcp(address) if !is_udp => Some(address.port()),
            Address::Udp(address) if is_udp => Some(address.port()),
            _ => None,
        });
        port.unwrap_or(0)
    };
    let unix_socket = settings
        .listen
        .iter()
        .find_map(|listen| match &listen.endpoint {
            Endpoint::Unix { path, mode } => Some((path.clone(), *mode)),
            _ => None,
        });
    let (socket_path, socket_mode) = unix_socket.unzip();
    let protocol = match settings.protocol {
        Protocol::Auto => "auto-negotiate",
        Protocol::Text => "ascii",
        Protocol::Binary => "binary",
    };
    let (memory_file, data_dir) = match settings.persist.clone() {
        Some(Persist::Warm(file)) => (Some(file), None),
        Some(Persist::Durable(directory, _)) => (None, Some(directory)),
        None => (None, None),
    };
    let flush_at = cache.store.pending_flush();
    let tls = settings.tls.clone().unwrap_or_default();

    report.add_all(
        "",
        &[
            ("maxbytes", &cache.store.memory_limit()),
            ("maxconns", &settings.max_connections),
            ("tcpport", &port_of(false)),
            ("udpport", &port_of(true)),
            ("inter", &settings.interfaces.as_deref().unwrap_or("NULL")),
            ("verbosity", &sources.verbosity.level()),
            (
                "oldest",
                &flush_at.map_or(0, |at| at.saturating_sub(statistics.started)),
            ),
            ("evictions", &if settings.evict { "on" } else { "off" }),
            ("domain_socket", &path_or_null(&socket_path)),
            ("umask", &format!("{:o}", socket_mode.unwrap_or(0o700))),
            ("shutdown_command", &yes_or_no(settings.allow_shutdown)),
            ("num_threads", &settings.threads),
            ("num_threads_per_udp", &settings.threads),
            (
                "stat_key_prefix",
                &statistics.prefixes.delimiter().escape_ascii(),
            ),
            (
                "detail_enabled",
                &yes_or_no(statistics.prefixes.is_enabled()),
            ),
            ("reqs_per_event", &settings.requests_per_turn),
            ("cas_enabled", &yes_or_no(settings.cas)),
            ("tcp_backlog", &settings.backlog),
            ("binding_protocol", &protocol),
            ("auth_enabled_sasl", &yes_or_no(settings.auth.sasl)),
            ("auth_enabled_ascii", &yes_or_no(settings.auth.text)),
            ("item_size_max", &settings.max_value_len),
            ("flush_enabled", &yes_or_no(settings.allow_flush)),
            ("dump_enabled", &yes_or_no(settings.allow_dump)),
            (
                "idle_timeout",
                &settings.idle_timeout.unwrap_or_default().as_secs(),
            ),
            ("read_buf_mem_limit", &budget.limit()),
            ("watcher_logbuf_size", &settings.watch_buffer_len),
            ("ssl_enabled", &yes_or_no(settings.tls.is_some())),
            ("ssl_chain_cert", &path_or_null(&tls.chain)),
            ("ssl_key", &path_or_null(&tls.key)),
            ("ssl_ca_cert", &path_or_null(&tls.client_ca)),
            ("ssl_ciphers", &tls.ciphers.as_deref().unwrap_or("NULL")),
            ("ssl_verify_mode", &tls.verify_mode),
            ("ssl_session_cache", &yes_or_no(tls.session_cache)),
            (
                "ssl_min_version",
                &if tls.only_tls13 { "tlsv1.3" } else { "tlsv1.2" },
            ),
            ("memory_file", &path_or_null(&memory_file)),
            ("memlark_data_dir", &path_or_null(&data_dir)),
            ("memlark_io_uring", &yes_or_no(sources.uses_io_uring)),
        ],
    );
    if let Some(Persist::Durable(_, fsync)) = &settings.persist {
        let word = match fsync {
            Fsync::Always => "always",
            Fsync::EverySecond => "everysec",
            Fsync::Never => "never",
        };
        report.add("memlark_fsync", word);
    }
    let flash = (sources.spill.as_ref()).map_or_else(|| settings.flash.clone(), |it| it.options());
    report.add_all(
        "",
        &[
            ("ext_item_size", &flash.item_size),
            ("ext_item_age", &flash.item_age),
            ("ext_recache_rate", &u8::from(flash.recaches)),
            ("ext_page_size", &flash.page_len.unwrap_or(0)),
            ("ext_threads", &flash.readers),
        ],
    );
    FIXED
        .iter()
        .for_each(|(name, value)| report.add(name, value));
}

fn path_or_null(path: &Option<PathBuf>) -> String {
    path.as_ref()
        .map_or("NULL".into(), |path| path.display().to_string())
}
