//! The options of `-o`.

use std::time::Duration;

use super::values::{self, within};
use super::{flash, numbers};
use crate::config::{Settings, TlsOptions};
use crate::error::{Context, Error};

/// Settings for mechanisms that Memlark does not have, and does not need.
const WITHOUT_EFFECT: &[&str] = &[
    "hash_algorithm",
    "hashpower",
    "hot_lru_pct",
    "hot_max_factor",
    "inline_ascii_resp",
    "lru_crawler_sleep",
    "lru_crawler_tocrawl",
    "lru_maintainer",
    "no_chunked_items",
    "no_hashexpand",
    "no_inline_ascii_resp",
    "no_lru_crawler",
    "no_lru_maintainer",
    "no_maxconns_fast",
    "no_modern",
    "no_slab_automove",
    "no_slab_reassign",
    "resp_obj_mem_limit",
    "slab_automove",
    "slab_automove_freeratio",
    "slab_automove_ratio",
    "slab_automove_window",
    "slab_chunk_max",
    "slab_reassign",
    "slab_sizes",
    "ssl_kernel_tls",
    "ssl_wbuf_size",
    "tail_repair_time",
    "temporary_ttl",
    "warm_lru_pct",
    "warm_max_factor",
    "worker_logbuf_size",
];

/// Options that ask for what Memlark does anyway.
const ALWAYS_SO: &[&str] = &[
    "lru_crawler",
    "maxconns_fast",
    "modern",
    "no_drop_privileges",
    "relaxed_privileges",
    "track_sizes",
];

/// Why an option is refused, if ignoring it would silently take away something that the operator
/// relies on.
fn refusal(name: &str) -> Option<&'static str> {
    Some(match name {
        "drop_privileges" => "Memlark has no system call filter; use the service manager's",
        "sock_cookie_id" => "Memlark does not mark its sockets",
        _ if name.starts_with("proxy_") => "Memlark has no proxy",
        _ => return None,
    })
}

/// Applies lists of options, and returns a notice for each option that has no effect.
pub(super) fn apply_all(
    lists: &[String],
    settings: &mut Settings,
    tls: &mut TlsOptions,
) -> Result<Vec<String>, Error> {
    let options = lists.iter().flat_map(|list| list.split(',')).map(str::trim);
    let notice = |option: &str| {
        apply(option, settings, tls).context(format!("-o {}", option.escape_debug()))
    };
    options
        .filter(|option| !option.is_empty())
        .map(notice)
        .filter_map(Result::transpose)
        .collect()
}

/// Applies one `name` or `name=value`, and returns a notice if it has no effect.
fn apply(
    option: &str,
    settings: &mut Settings,
    tls: &mut TlsOptions,
) -> Result<Option<String>, String> {
    let (name, value) = option.split_once('=').unwrap_or((option, ""));
    if let Some(reason) = refusal(name) {
        return Err(format!("not supported: {reason}"));
    }
    match name {
        "idle_timeout" if !option.contains('=') => return Err("expected =SECONDS".into()),
        "idle_timeout" => {
            let (number, rest) = numbers::leading(if value.is_empty() { "0" } else { value });
            let seconds = within(number, 0..=u32::MAX as usize)?;
            settings.idle_timeout = (seconds > 0).then(|| Duration::from_secs(seconds as u64));
            return Ok(numbers::notice("-o idle_timeout", rest));
        }
        "read_buf_mem_limit" if within(value, 0..=0).is_ok() => {}
        "read_buf_mem_limit" => settings.buffer_limit = Some(values::memory(value)?),
        "watcher_logbuf_size" => {
            let asked = within(value, 0..=u32::MAX as usize)?;
            let kib = asked.clamp(1, 65_536);
            settings.watch_buffer_len = kib << 10;
            return Ok((kib != asked).then(|| format!("-o {option} is taken as {kib}")));
        }
        "ssl_chain_cert" => tls.chain = values::path(value).ok(),
        "ssl_key" => tls.key = values::path(value).ok(),
        "ssl_ca_cert" => tls.client_ca = values::path(value).ok(),
        "ssl_ciphers" if value.is_empty() => return Err("expected =LIST".into()),
        "ssl_ciphers" => tls.ciphers = Some(value.into()),
        "ssl_verify_mode" => tls.verify_mode = within(value, 0..=3)? as u8,
        "ssl_session_cache" => tls.session_cache = true,
        "ssl_keyformat" if matches!(value, "1" | "2") => {}
        "ssl_keyformat" => return Err("not supported: a key is in PEM, 1, or in DER, 2".into()),
        "ssl_min_version" => {
            let version = within(value, 0..=3)?;
            tls.only_tls13 = version == 3;
            let notice = || format!("-o {option} has no effect: TLS 1.2 is the oldest served");
            return Ok((version < 2).then(notice));
        }
        _ if ALWAYS_SO.contains(&name) => {}
        _ if name.starts_with("ext_") => return flash::apply(name, value, &mut settings.flash),
        _ if WITHOUT_EFFECT.contains(&name) => {
            return Ok(Some(format!("-o {name} has no effect in Memlark")));
        }
        _ => return Err("no such option".into()),
    }
    Ok(None)
}
