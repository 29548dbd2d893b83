//! Statistics. Each is declared once, and [`report`] gives them to every protocol alike.

mod bands;
mod connections;
mod counters;
mod general;
mod hot_keys;
mod prefixes;
mod settings;

use std::fmt::{self, Display};

use memlark_protocol::StatsRequest;

pub(crate) use connections::{Activity, ConnectionInfo, Connections};
pub(crate) use counters::{BandCounter, Counter, Counters, WorkerCounters};
pub(crate) use hot_keys::{HotKeys, Sampler};
pub(crate) use prefixes::{PrefixEvent, Prefixes};

use crate::state::State;

/// Names and values, in order.
#[derive(Debug, Default)]
pub(crate) struct Report(pub(crate) Vec<(String, String)>);

impl Report {
    fn add(&mut self, name: impl Display, value: impl Display) {
        self.0.push((name.to_string(), value.to_string()));
    }

    fn add_all(&mut self, prefix: impl Display, figures: &[(&str, &dyn Display)]) {
        for (name, value) in figures {
            self.add(format_args!("{prefix}{name}"), value);
        }
    }
}

/// The statistics that are asked for, or `None` if the request is not for a list of them.
pub(crate) fn report(state: &State, request: StatsRequest) -> Option<Report> {
    let fill = match request {
        StatsRequest::General => general::report,
        StatsRequest::Settings => settings::report,
        StatsRequest::Items => bands::items,
        StatsRequest::Slabs => bands::slabs,
        StatsRequest::Sizes => bands::sizes,
        StatsRequest::Conns => connections::report,
        StatsRequest::HotKeys => hot_keys::report,
        _ => return None,
    };
    let mut report = Report::default();
    fill(state, &mut report);
    Some(report)
}

/// Zeroes the counts of events.
pub(crate) fn reset(state: &State) {
    state.counters.reset();
    state.store.reset_stats(state.clock.now());
    state.prefixes.clear();
    state.hot_keys.clear(state.clock.now());
}

pub(crate) fn yes_or_no(answer: bool) -> &'static str {
    if answer { "yes" } else { "no" }
}

/// memcached shows "never" as -1.
pub(crate) struct OrMinusOne(pub(crate) Option<u64>);

impl Display for OrMinusOne {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(number) => number.fmt(f),
            None => f.write_str("-1"),
        }
    }
}
