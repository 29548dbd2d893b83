//! `stats sizing`.

use memlark_store::{Estimate, NoEstimate};

use super::Report;
use crate::config::MIB;

pub(super) fn report(estimate: &Estimate, report: &mut Report) {
    let status = match estimate.curve {
        Ok(_) => "ready",
        Err(NoEstimate::TooLittleTraffic) => "too_little_traffic",
        Err(NoEstimate::Unavailable) => "unavailable",
    };
    report.add("status", status);
    report.add("lookups", estimate.lookups);
    report.add("window_seconds", estimate.seconds);
    for point in estimate.curve.iter().flatten() {
        report.add(
            format_args!("{}:hit_ratio", point.memory_limit / MIB),
            format_args!("{:.4}", point.hit_ratio),
        );
    }
}
