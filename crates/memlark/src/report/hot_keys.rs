//! `stats hotkeys`.

use memlark_protocol::Readable;
use memlark_store::Time;

use super::Report;
use crate::counters::Statistics;

pub(super) fn report(statistics: &Statistics, now: Time, report: &mut Report) {
    report.add(
        "window_seconds",
        statistics.hot_keys.window(statistics.started, now),
    );
    for (measure, ranking) in ["by_requests", "by_bytes"]
        .into_iter()
        .zip(statistics.hot_keys.busiest(now))
    {
        for (rank, (key, tally)) in (1..).zip(ranking) {
            let figures: [(_, &dyn std::fmt::Display); 3] = [
                ("key", &Readable(&key)),
                ("requests", &tally.requests),
                ("bytes", &tally.bytes),
            ];
            report.add_all(format_args!("{measure}:{rank}:"), &figures);
        }
    }
}
