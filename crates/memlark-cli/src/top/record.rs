//! A frame as one line, for a pipe.

use humantime::format_rfc3339_seconds;
use serde_json::{Map, Value, json};

use super::frame::{Figures, Frame, Rates};
use crate::escape::Quoted;
use crate::output::with_bytes;
use crate::units::UNKNOWN;

/// `name=value` words, always the same ones. The hot key comes last, since it may hold a space.
pub(super) fn line(frame: &Frame) -> String {
    let time = format_rfc3339_seconds(frame.time);
    let mut line = format!(
        "time={time} servers={}/{}",
        frame.answering(),
        frame.servers.len()
    );
    for (name, value) in fields(frame.total) {
        line += &match value {
            Value::Null => format!(" {name}={UNKNOWN}"),
            _ => format!(" {name}={value}"),
        };
    }
    let hottest = frame.hot_keys.first().map(|it| Quoted(&it.key).to_string());
    format!("{line} hot_key={}", hottest.as_deref().unwrap_or(UNKNOWN))
}

pub(super) fn json(frame: &Frame) -> Value {
    let with_figures = |name: &str, value: String, figures| {
        let first = (name.into(), value.into());
        Value::Object([first].into_iter().chain(fields(figures)).collect())
    };
    let time = format_rfc3339_seconds(frame.time).to_string();
    let mut object = with_figures("time", time, frame.total);
    let servers = frame.servers.iter().map(|(server, figures)| match figures {
        Ok(figures) => with_figures("server", server.clone(), Some(*figures)),
        Err(error) => json!({"server": server, "error": error}),
    });
    object["servers"] = servers.collect();
    let hot_keys = frame.hot_keys.iter().map(|it| {
        let mut object = with_bytes(json!({}), "key", &it.key);
        object["server"] = it.server.as_str().into();
        object["requests_per_s"] = rounded(it.requests, 1);
        object["bytes_per_s"] = rounded(it.bytes, 1);
        object
    });
    object["hot_keys"] = hot_keys.collect();
    object
}

fn fields(figures: Option<Figures>) -> Map<String, Value> {
    let rates = figures.and_then(|it| it.rates);
    let rate = |of: fn(Rates) -> f64| rates.map(|it| rounded(of(it), 1)).into();
    let level = |of: fn(Figures) -> u64| figures.map(of).into();
    let hit_ratio = rates.and_then(Rates::hit_ratio);
    let fields: [(_, Value); 10] = [
        ("gets_per_s", rate(Rates::gets)),
        ("sets_per_s", rate(|it| it.sets)),
        ("hit_ratio", hit_ratio.map(|it| rounded(it, 4)).into()),
        ("evictions_per_s", rate(|it| it.evictions)),
        ("bytes_in_per_s", rate(|it| it.bytes_in.round())),
        ("bytes_out_per_s", rate(|it| it.bytes_out.round())),
        ("items", level(|it| it.items)),
        ("bytes", level(|it| it.bytes)),
        ("limit_bytes", level(|it| it.limit)),
        ("connections", level(|it| it.connections)),
    ];
    (fields.into_iter())
        .map(|(name, value)| (name.into(), value))
        .collect()
}

fn rounded(number: f64, decimals: i32) -> Value {
    let scale = 10_f64.powi(decimals);
    match (number * scale).round() / scale {
        whole if whole.fract() == 0.0 => (whole as u64).into(),
        number => number.into(),
    }
}
