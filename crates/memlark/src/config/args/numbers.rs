//! Numbers as memcached reads them: the digits at the start count, and the rest is ignored.

use clap::ArgMatches;
use memlark_store::Store;

use crate::config::MIB;

/// The whole number at the start of `text`, and what follows it.
pub(super) fn leading(text: &str) -> (&str, &str) {
    let text = text.trim();
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let rest = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    text.split_at(text.len() - rest.len())
}

/// Reads a size as bytes, and returns the text after it too. A bare number is multiplied by `unit`.
/// A fraction counts only before a suffix: `1.5g` is 1.5 GiB, but `1.5` is one `unit`.
pub(super) fn size(text: &str, unit: usize) -> Option<(usize, &str)> {
    let (whole, rest) = leading(text);
    let count: usize = whole.parse().ok()?;
    let after_fraction = rest.strip_prefix('.').map_or(rest, |digits| {
        digits.trim_start_matches(|c: char| c.is_ascii_digit())
    });
    let after_unit = after_fraction.trim_start_matches(char::is_alphabetic);
    let name = &after_fraction[..after_fraction.len() - after_unit.len()];
    let Some(unit) = unit_named(name) else {
        return Some((count.checked_mul(unit)?, rest));
    };
    let fraction = format!("0{}", &rest[..rest.len() - after_fraction.len()]);
    let part = (fraction.parse::<f64>().ok()? * unit as f64) as usize;
    Some((count.checked_mul(unit)?.checked_add(part)?, after_unit))
}

fn unit_named(name: &str) -> Option<usize> {
    match &*name.to_ascii_lowercase() {
        "k" | "kb" | "ki" | "kib" => Some(1 << 10),
        "m" | "mb" | "mi" | "mib" => Some(MIB),
        "g" | "gb" | "gi" | "gib" => Some(1 << 30),
        _ => None,
    }
}

/// Says that the end of a value has been ignored, if it has.
pub(super) fn notice(flag: &str, rest: &str) -> Option<String> {
    (!rest.is_empty()).then(|| format!("ignoring {rest:?} in the value of {flag}"))
}

/// A notice for each flag whose value is not used exactly as written.
pub(super) fn notices(matches: &ArgMatches) -> Vec<String> {
    let value = |id| matches.get_raw(id)?.next_back()?.to_str();
    let plain = [
        ("port", "-p"),
        ("udp_port", "-U"),
        ("conn_limit", "-c"),
        ("listen_backlog", "-b"),
        ("threads", "-t"),
        ("max_reqs_per_event", "-R"),
        ("unix_mask", "-a"),
    ]
    .map(|(id, flag)| notice(flag, leading(value(id)?).1));
    let sizes = [("memory_limit", "-m"), ("max_item_size", "-I")]
        .map(|(id, flag)| notice(flag, size(value(id)?, 1)?.1));
    let most = Store::MAX_MEMORY_LIMIT;
    let lowered = (value("memory_limit").and_then(|text| size(text, MIB)))
        .filter(|&(bytes, _)| bytes as u64 > most)
        .map(|_| format!("-m is in MiB, and is taken as {}, the most", most >> 20));
    let notices = plain.into_iter().chain(sizes).chain([lowered]);
    notices.flatten().collect()
}
