//! `stats`, with tables for the groups that are hard to read as names and values.

use anyhow::{Result, anyhow};
use serde_json::Map;

use super::{Client, Report};
use crate::command::STATS_GROUPS;
use crate::escape::{Escaped, Quoted};
use crate::output::{Style, typed};
use crate::protocol::hot_keys::{HotKey, HotKeys};
use crate::protocol::stats::Stats;
use crate::reply::{self, number};
use crate::status::Status;
use crate::table::{Table, wrap};
use crate::{slips, units};

/// The most characters that a bar for a hit ratio of 1 takes.
const LONGEST_BAR: usize = 40;

impl Client {
    pub(super) fn stats(&mut self, group: &[String]) -> Result<Status> {
        let group: Vec<_> = group.iter().map(String::as_str).collect();
        let mut separator = None;
        let result = self.on_every_server(|connection, report| {
            let stats = Stats::fetch(connection, &group)?;
            let view = match (&group[..], report.output.terminal_width()) {
                (["hotkeys"], Some(width)) => hot_keys(&stats, width),
                (["sizing"], Some(width)) => sizing(&stats, width),
                _ => None,
            };
            let Some(view) = view else {
                return print_plainly(&stats, report);
            };
            report.output.lines(separator.replace(""))?;
            if !report.label.is_empty() {
                report.output.line(&report.server)?;
            }
            report.output.lines(view)
        });
        result.map_err(|error| match group.first().and_then(|name| advice(name)) {
            Some(advice) if reply::is_unknown_command(&error) => anyhow!("{error:#}; {advice}"),
            _ => error,
        })
    }
}

fn advice(group: &str) -> Option<String> {
    Some(match group {
        "usage" => "only Memlark has `stats usage`; try `usage`".into(),
        "hotkeys" | "sizing" => format!("only Memlark has `stats {group}`"),
        _ if STATS_GROUPS.contains(&group) => return None,
        _ => match slips::nearest(&group.to_ascii_lowercase(), STATS_GROUPS) {
            Some(meant) => format!("try `stats {meant}`"),
            None => format!("the groups include {}", STATS_GROUPS.join(", ")),
        },
    })
}

fn print_plainly(Stats(stats): &Stats, report: &mut Report<'_>) -> Result<()> {
    if report.output.style == Style::Json {
        let entries = (stats.iter())
            .map(|(name, value)| (String::from_utf8_lossy(name).into(), typed(value)));
        return report.result("", "stats", entries.collect::<Map<_, _>>().into());
    }
    stats.iter().try_for_each(|(name, value)| {
        let (label, name, value) = (&report.label, Escaped(name), Escaped(value));
        report.output.line(format_args!("{label}{name} {value}"))
    })
}

fn hot_keys(stats: &Stats, width: usize) -> Option<Vec<String>> {
    let hot = HotKeys::parse(stats)?;
    let window = units::seconds(hot.window);
    if hot.by_requests.is_empty() {
        return Some(wrap(
            &format!("No key was busy in the last {window}."),
            width,
        ));
    }
    let per_second = |total: u64| total as f64 / hot.window as f64;
    let table = |title, ranking: &[HotKey]| {
        let mut table = Table::new([title, "REQUESTS", "BYTES", "REQUESTS/S", "BYTES/S"]);
        for it in ranking {
            table.add([
                Quoted(&it.key).to_string(),
                units::count(it.requests),
                units::bytes(it.bytes),
                units::rate(per_second(it.requests)),
                units::bytes(per_second(it.bytes).round() as u64),
            ]);
        }
        table.lines(width)
    };
    let mut parts = vec![
        wrap(&format!("The busiest keys of the last {window}"), width),
        table("BY REQUESTS", &hot.by_requests),
    ];
    parts.extend((!hot.by_bytes.is_empty()).then(|| table("BY BYTES", &hot.by_bytes)));
    Some(parts.join(&String::new()))
}

fn sizing(stats: &Stats, width: usize) -> Option<Vec<String>> {
    let traffic = || {
        let (gets, window) = (stats.number("lookups")?, stats.number("window_seconds")?);
        Some(format!(
            "{} gets in the last {}",
            units::count(gets),
            units::seconds(window)
        ))
    };
    let sentence = match stats.get("status")? {
        b"ready" => format!("Hit ratio by memory, estimated from {}", traffic()?),
        b"too_little_traffic" => format!(
            "There is too little traffic for an estimate yet: {}.",
            traffic()?
        ),
        b"unavailable" => "There is no estimate for a server with flash or with -M.".into(),
        _ => return None,
    };
    let mut lines = wrap(&sentence, width);
    let point = |(name, ratio): &(Vec<u8>, Vec<u8>)| {
        let mebibytes: u64 = number(name.strip_suffix(b":hit_ratio")?)?;
        Some((mebibytes, number::<f64>(ratio)?))
    };
    let curve: Vec<_> = stats.0.iter().filter_map(point).collect();
    let &[_, (present, present_ratio), ..] = &curve[..] else {
        return Some(lines);
    };
    let mut table = Table::new(["-m", "HIT RATIO", "POINTS"]);
    for &(mebibytes, ratio) in &curve {
        let change = match mebibytes == present {
            true => "now".into(),
            false => format!("{:+.1}", (ratio - present_ratio) * 100.0),
        };
        table.add([format!("{mebibytes} MiB"), units::percent(ratio), change]);
    }
    let mut rows = table.lines(width);
    let room = width
        .saturating_sub(rows[0].chars().count() + 2)
        .min(LONGEST_BAR);
    for (row, (_, ratio)) in rows[1..].iter_mut().zip(curve) {
        let len = (ratio.clamp(0.0, 1.0) * room as f64).round() as usize;
        if len > 0 {
            *row += &format!("  {}", "█".repeat(len));
        }
    }
    lines.push(String::new());
    lines.extend(rows);
    Some(lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stats(text: &str) -> Stats {
        let pairs = text.split(", ").map(|it| it.split_once(' ').unwrap());
        Stats(
            pairs
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
        )
    }

    #[test]
    fn sizing_compares_each_size_with_the_present_one() {
        let ready = stats(
            "status ready, lookups 12345, window_seconds 312, \
             32:hit_ratio 0.25, 64:hit_ratio 0.5, 128:hit_ratio 0.75, 256:hit_ratio 1",
        );
        let expected = "\
Hit ratio by memory, estimated from
12,345 gets in the last 5m12s

-m       HIT RATIO  POINTS
32 MiB       25.0%   -25.0  ██
64 MiB       50.0%     now  ████
128 MiB      75.0%   +25.0  ██████
256 MiB     100.0%   +50.0  ████████";
        assert_eq!(sizing(&ready, 36).unwrap().join("\n"), expected);

        let early = stats("status too_little_traffic, lookups 3, window_seconds 2");
        let expected = "There is too little traffic for an estimate yet: 3 gets in the last 2s.";
        assert_eq!(sizing(&early, 80).unwrap(), [expected]);
    }
}
