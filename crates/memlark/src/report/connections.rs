//! `stats conns`.

use std::fmt::Display;

use memlark_store::Time;

use super::Report;
use crate::counters::{Activity, Connections};

pub(super) fn report(connections: &Connections, now: Time, report: &mut Report) {
    for info in connections.all() {
        let mut add = |name, value: &dyn Display| {
            report.add(format_args!("{}:{name}", info.id), value);
        };
        add("addr", &info.address);
        if let Some(listener) = &info.listener {
            add("listen_addr", listener);
        }
        add("state", &state_name(info.activity()));
        add("secs_since_last_cmd", &info.idle_seconds(now));
    }
}

/// memcached's name for it.
fn state_name(activity: Activity) -> &'static str {
    match activity {
        Activity::Listening => "conn_listening",
        Activity::Waiting => "conn_waiting",
        Activity::Serving => "conn_parse_cmd",
        Activity::Receiving => "conn_nread",
        Activity::Skipping => "conn_swallow",
        Activity::Sending => "conn_mwrite",
        Activity::Watching => "conn_watch",
    }
}
