//! The server's figures for the last 15 minutes, so that the charts are full as soon as the
//! dashboard is opened.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::time::{MissedTickBehavior, interval};

use super::Site;
use super::figures::{Figures, Table};

const INTERVAL: Duration = Duration::from_secs(1);
const MOST_SAMPLES: usize = 15 * 60 + 1;

/// The dashboard's name for a figure, and the statistics whose sum it is.
type Column = (&'static str, &'static [&'static str]);

#[rustfmt::skip]
const CHARTED: &[Column] = &[
    ("gets", &["cmd_get"]),
    ("hits", &["get_hits"]),
    ("sets", &["cmd_set"]),
    ("others", &["cmd_touch", "delete_hits", "delete_misses", "incr_hits", "incr_misses", "decr_hits", "decr_misses"]),
    ("items", &["curr_items"]),
    ("usedBytes", &["total_malloced"]),
    ("limitBytes", &["limit_maxbytes"]),
    ("evicted", &["evictions"]),
    ("evictedIdle", &["memlark_evicted_idle_seconds"]),
    ("expired", &["reclaimed"]),
    ("connections", &["curr_connections"]),
    ("connectionLimit", &["max_connections"]),
    ("received", &["bytes_read"]),
    ("sent", &["bytes_written"]),
    ("userCpu", &["rusage_user"]),
    ("systemCpu", &["rusage_system"]),
    ("flashUsedBytes", &["extstore_bytes_used"]),
    ("flashLimitBytes", &["extstore_limit_maxbytes"]),
    ("flashRead", &["extstore_bytes_read"]),
    ("flashWritten", &["extstore_bytes_written"]),
    ("flashEvicted", &["extstore_objects_evicted"]),
    ("flashLost", &["miss_from_extstore", "extstore_compact_lost"]),
];

/// These seldom change, so the dashboard gets a summary of them and not every sample.
#[rustfmt::skip]
const ERRORS: &[Column] = &[
    ("tooLarge", &["store_too_large"]),
    ("outOfMemory", &["store_no_memory"]),
    ("badRequests", &["memlark_bad_requests"]),
    ("refusedConnections", &["rejected_connections"]),
    ("acceptPauses", &["listen_disabled_num"]),
    ("droppedTransfers", &["memlark_dropped_transfers"]),
    ("failedLogins", &["auth_errors"]),
    ("tlsHandshakes", &["ssl_handshake_errors"]),
    ("tlsRecords", &["ssl_proto_errors"]),
    ("flashReads", &["miss_from_extstore", "extstore_compact_lost"]),
    ("flashWrites", &["memlark_flash_write_errors"]),
];

struct Sample {
    /// Milliseconds since the Unix epoch.
    time: u64,
    charted: [f64; CHARTED.len()],
    errors: [Errors; ERRORS.len()],
}

/// The errors of one kind.
#[derive(Clone, Copy, Default)]
struct Errors {
    /// Since the start, or since `stats reset`.
    total: u64,
    /// Since the sample before.
    new: u64,
    /// The time of the last sample with a new error.
    last_seen: u64,
}

impl Errors {
    fn followed_by(self, total: u64, time: u64) -> Self {
        // A total that has fallen was reset, so all the errors in it are new.
        let new = total.checked_sub(self.total).unwrap_or(total);
        let last_seen = if new > 0 { time } else { self.last_seen };
        Self {
            total,
            new,
            last_seen,
        }
    }
}

pub(super) struct History {
    /// The Unix time and the monotonic time at the start. Samples are timed from these, so that
    /// setting the system's clock does not distort the rates.
    origin: (Duration, Instant),
    samples: Mutex<VecDeque<Sample>>,
}

impl History {
    pub(super) fn new() -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            origin: (since_epoch, Instant::now()),
            samples: Mutex::default(),
        }
    }

    fn now(&self) -> u64 {
        (self.origin.0 + self.origin.1.elapsed()).as_millis() as u64
    }

    fn record(&self, server: &Table, time: u64) {
        let mut samples = self.samples.lock();
        let before = samples.back().map(|it| it.errors).unwrap_or_default();
        let errors = |kind: usize| before[kind].followed_by(server.count(ERRORS[kind].1), time);
        if samples.len() == MOST_SAMPLES {
            samples.pop_front();
        }
        samples.push_back(Sample {
            time,
            charted: std::array::from_fn(|column| server.sum(CHARTED[column].1)),
            errors: std::array::from_fn(errors),
        });
    }

    pub(super) fn samples_after(&self, time: u64) -> Vec<Value> {
        let number = |it: f64| match it.fract() == 0.0 {
            true => Value::from(it as u64),
            false => Value::from(it),
        };
        let describe = |sample: &Sample| {
            let names = CHARTED.iter().map(|&(name, _)| name);
            let named = names.zip(sample.charted.map(number));
            named.chain([("time", sample.time.into())]).collect()
        };
        let samples = self.samples.lock();
        let later = samples.iter().filter(|sample| sample.time > time);
        later.map(describe).collect()
    }

    /// The kinds of error that have occurred. `recent` is the count over all the kept samples.
    pub(super) fn errors(&self) -> Vec<Value> {
        let samples = self.samples.lock();
        let describe = |(kind, &(name, _)): (usize, &Column)| {
            let latest = samples.back()?;
            let errors = Some(latest.errors[kind]).filter(|it| it.total > 0)?;
            let recent: u64 = samples.iter().map(|it| it.errors[kind].new).sum();
            Some(json!({
                "kind": name,
                "total": errors.total,
                "recent": recent.min(errors.total),
                "secondsAgo": (latest.time - errors.last_seen) / 1000,
            }))
        };
        ERRORS.iter().enumerate().filter_map(describe).collect()
    }
}

pub(super) async fn keep(site: Arc<Site>) {
    let mut ticks = interval(INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        if let Some(reporter) = site.reporter() {
            let server = Figures::of_server(reporter, &site.cache);
            site.history.record(&server, site.history.now());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Reporter;

    #[test]
    fn every_column_is_made_of_real_statistics_and_old_samples_go() {
        let (reporter, cache) = Reporter::of_unused_server();
        let server = Figures::of_server(&reporter, &cache);
        // The statistics of flash and TLS exist only when those features are in use, so tests that
        // start a server cover them.
        let is_optional = |name: &str| name.starts_with("flash") || name.starts_with("tls");
        let of_any_server = CHARTED.iter().chain(ERRORS).filter(|it| !is_optional(it.0));
        for name in of_any_server.flat_map(|(_, names)| *names) {
            assert!(server.number(name).is_some(), "{name}");
        }
        let history = History::new();
        (0..2 * MOST_SAMPLES).for_each(|_| history.record(&server, history.now()));
        assert_eq!(history.samples_after(0).len(), MOST_SAMPLES);
        assert!(history.samples_after(history.now()).is_empty());
    }

    #[test]
    fn errors_stop_being_recent_and_start_again_after_a_reset() {
        let (history, mut time) = (History::new(), 0);
        let mut errors_after = |seconds: usize, total: u64| {
            for _ in 0..seconds {
                time += 1000;
                history.record(&Table::of("store_too_large", total), time);
            }
            let figures =
                |it: Value| ["total", "recent", "secondsAgo"].map(|name| it[name].clone());
            history.errors().pop().map(figures)
        };
        assert_eq!(errors_after(5, 0), None);
        assert_eq!(errors_after(3, 20).unwrap(), [20, 20, 2]);
        assert_eq!(errors_after(MOST_SAMPLES, 20).unwrap(), [20, 0, 903]);
        assert_eq!(errors_after(1, 25).unwrap(), [25, 5, 0]);
        assert_eq!(errors_after(1, 2).unwrap(), [2, 2, 0]);
        assert_eq!(errors_after(1, 0), None);
    }
}
