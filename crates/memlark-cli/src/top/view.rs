//! A frame as the lines of a screen.

use console::style;
use humantime::format_rfc3339_seconds;

use super::frame::{Figures, Frame, Rates};
use crate::escape::{Escaped, Quoted};
use crate::table::{Table, cut, wrap};
use crate::units::{self, or_unknown};

/// As many as one server tells.
const MOST_HOT_KEYS: usize = 20;

const TITLES: [&str; 9] = [
    "GETS/S", "HITS", "SETS/S", "EVICT/S", "USED", "ITEMS", "CONNS", "OUT/S", "IN/S",
];

pub(super) fn lines(frame: &Frame, width: usize, height: usize) -> Vec<String> {
    let mut lines = vec![cut(&title(frame), width), String::new()];
    if let Some(total) = frame.total {
        lines.extend(summary(total, width));
        lines.push(String::new());
    }
    let errors = frame.servers.iter().filter_map(|(_, it)| it.as_ref().err());
    let errors = errors.flat_map(|error| wrap(&Escaped(error.as_bytes()).to_string(), width));
    lines.extend(errors.map(|line| style(cut(&line, width)).red().to_string()));
    if frame.servers.len() > 1 && frame.total.is_some() {
        // The hot keys keep a third of the room, if there are that many.
        let room = height.saturating_sub(lines.len());
        let room = room - (room / 3).min(frame.hot_keys.len() + 2);
        lines.extend(servers(frame, width, room));
        lines.push(String::new());
    }
    lines.extend(hot_keys(frame, width));
    lines.truncate(height);
    lines
}

fn title(frame: &Frame) -> String {
    let servers = match &frame.servers[..] {
        [(only, _)] => only.clone(),
        all if frame.answering() == all.len() => format!("{} servers", all.len()),
        all => format!("{} of {} servers", frame.answering(), all.len()),
    };
    let time = format_rfc3339_seconds(frame.time).to_string();
    format!("{servers}  {} UTC  q quits", &time[11..19])
}

/// Named figures, in as many columns as fit.
fn summary(total: Figures, width: usize) -> Vec<String> {
    const CELL: usize = 20;
    const GAP: &str = "   ";

    let [gets, hits, sets, evictions, _, _, connections, out, into] = cells(total);
    let used = units::ratio(total.bytes, total.limit);
    let used = or_unknown(used, |it| format!("{:.0}%", it * 100.0));
    let figures = [
        ("gets/s", gets),
        ("hit ratio", hits),
        ("sets/s", sets),
        ("evictions/s", evictions),
        ("items", units::count(total.items)),
        ("used", format!("{used} of {}", units::bytes(total.limit))),
        ("in/s", into),
        ("out/s", out),
        ("connections", connections),
    ];
    let columns = ((width + GAP.len()) / (CELL + GAP.len())).clamp(1, 3);
    let cell = |(name, figure): &(&str, String)| {
        let room = CELL.min(width).saturating_sub(name.len() + 1);
        format!("{name} {figure:>room$}")
    };
    (figures.chunks(columns))
        .map(|row| cut(&row.iter().map(cell).collect::<Vec<_>>().join(GAP), width))
        .collect()
}

/// In the order of [`TITLES`].
fn cells(figures: Figures) -> [String; 9] {
    let rate = |of: fn(Rates) -> f64| or_unknown(figures.rates.map(of), units::rate);
    let bytes = |of: fn(Rates) -> f64| or_unknown(figures.rates, |it| units::bytes(of(it) as u64));
    [
        rate(Rates::gets),
        or_unknown(figures.rates.and_then(Rates::hit_ratio), units::percent),
        rate(|it| it.sets),
        rate(|it| it.evictions),
        or_unknown(units::ratio(figures.bytes, figures.limit), units::percent),
        units::rate(figures.items as f64),
        units::count(figures.connections),
        bytes(|it| it.bytes_out),
        bytes(|it| it.bytes_in),
    ]
}

fn servers(frame: &Frame, width: usize, height: usize) -> Vec<String> {
    let mut table = Table::new(["SERVER"].into_iter().chain(TITLES));
    for (server, figures) in &frame.servers {
        if let Ok(figures) = figures {
            // Wide enough for most figures, so that the columns stay where they are.
            let cells = cells(*figures).map(|cell| format!("{cell:>5}"));
            table.add([server.clone()].into_iter().chain(cells));
        }
    }
    let mut lines = with_bold_titles(table.lines(width));
    if lines.len() > height {
        let hidden = lines.split_off(height.max(2) - 1).len();
        lines.push(cut(&format!("and {hidden} more"), width));
    }
    lines
}

fn hot_keys(frame: &Frame, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    if frame.without_hot_keys > 0 {
        let note = match frame.without_hot_keys == frame.answering() {
            true => "No hot keys",
            false => "Some servers give no hot keys",
        };
        lines = wrap(
            &format!("{note}: memcached counts none, and -X hides Memlark's."),
            width,
        );
    } else if frame.hot_keys.is_empty() && frame.total.is_some() {
        lines = wrap("No key is busy.", width);
    }
    if !frame.hot_keys.is_empty() {
        let server = (frame.servers.len() > 1).then_some("SERVER");
        let mut table = Table::new(
            ["HOT KEY", "REQUESTS/S", "BYTES/S"]
                .into_iter()
                .chain(server),
        );
        for hot in frame.hot_keys.iter().take(MOST_HOT_KEYS) {
            table.add([
                Quoted(&hot.key).to_string(),
                units::rate(hot.requests),
                units::bytes(hot.bytes.round() as u64),
                hot.server.clone(),
            ]);
        }
        lines.extend(with_bold_titles(table.lines(width)));
    }
    lines
}

fn with_bold_titles(mut lines: Vec<String>) -> Vec<String> {
    lines[0] = style(&lines[0]).bold().to_string();
    lines
}
