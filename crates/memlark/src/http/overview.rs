//! `/api/overview`: what the dashboard shows besides keys, with the past for its charts.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use serde_json::{Map, Value, json};
use tokio::time::{MissedTickBehavior, interval};

use super::Site;
use super::figures::{Figures, Table};
use super::query::Query;
use super::reply::Reply;

/// A quarter of an hour, so that the charts are full when someone comes to look.
const INTERVAL: Duration = Duration::from_secs(1);
const MOST_SAMPLES: usize = 15 * 60 + 1;

/// What a sample holds, each the sum of some statistics.
const COLUMNS: &[(&str, &[&str])] = &[
    ("gets", &["cmd_get"]),
    ("hits", &["get_hits"]),
    ("sets", &["cmd_set"]),
    (
        "others",
        &[
            "cmd_touch",
            "delete_hits",
            "delete_misses",
            "incr_hits",
            "incr_misses",
            "decr_hits",
            "decr_misses",
        ],
    ),
    ("items", &["curr_items"]),
    ("usedBytes", &["total_malloced"]),
    ("limitBytes", &["limit_maxbytes"]),
    ("evicted", &["evictions"]),
    ("expired", &["reclaimed"]),
    ("connections", &["curr_connections"]),
    ("flashUsedBytes", &["extstore_bytes_used"]),
    ("flashLimitBytes", &["extstore_limit_maxbytes"]),
    ("flashRead", &["extstore_bytes_read"]),
    ("flashWritten", &["extstore_bytes_written"]),
    ("flashEvicted", &["extstore_objects_evicted"]),
    (
        "flashLost",
        &["miss_from_extstore", "extstore_compact_lost"],
    ),
];

/// Milliseconds since the Unix epoch, and the columns at that time.
type Sample = (u64, [u64; COLUMNS.len()]);

pub(super) struct History {
    /// Times are counted on from here, so that setting the system's clock bends no rate.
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

    fn record(&self, server: &Table) {
        let mut samples = self.samples.lock();
        if samples.len() == MOST_SAMPLES {
            samples.pop_front();
        }
        let columns = std::array::from_fn(|column| server.sum(COLUMNS[column].1) as u64);
        samples.push_back((self.now(), columns));
    }

    fn after(&self, time: u64) -> Vec<Value> {
        let describe = |&(time, columns): &Sample| {
            let named = COLUMNS.iter().map(|&(name, _)| name).zip(columns);
            named.chain([("time", time)]).collect()
        };
        let samples = self.samples.lock();
        samples
            .iter()
            .filter(|sample| sample.0 > time)
            .map(describe)
            .collect()
    }
}

pub(super) async fn keep_history(site: Arc<Site>) {
    let mut ticks = interval(INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        if let Some(reporter) = site.reporter() {
            site.history
                .record(&Figures::of_server(reporter, &site.cache));
        }
    }
}

/// The samples are those `after` a time, or all.
pub(super) fn page(figures: Figures, history: &History, query: Query<'_>) -> Result<Reply, Reply> {
    let after = query.number("after")?.unwrap_or(0);
    let Figures { server, bands } = figures;
    let band = |band: &Table| {
        let columns = [
            ("bound", "chunk_size"),
            ("items", "number"),
            ("bytes", "mem_requested"),
        ];
        let column = |(column, name): (&str, _)| (column.into(), (band.sum(&[name]) as u64).into());
        Map::from_iter(columns.map(column))
    };
    let sizes = bands.values().filter(|band| band.sum(&["number"]) > 0.0);
    Ok(Reply::json(&json!({
        "version": server.text("memlark_version"),
        "uptime": server.number("uptime"),
        "threads": server.number("threads"),
        "refusingWrites": server.sum(&["memlark_refusing_writes"]) > 0.0,
        "flashFailing": server.sum(&["memlark_flash_failing"]) > 0.0,
        "sizes": sizes.map(band).collect::<Vec<_>>(),
        "samples": history.after(after),
    })))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Reporter;

    #[test]
    fn every_column_is_made_of_real_statistics_and_old_samples_go() {
        let (reporter, cache) = Reporter::of_unused_server();
        let server = Figures::of_server(&reporter, &cache);
        // Those of flash are there only with a file, and `tests/flash` has them.
        let of_any_server = COLUMNS.iter().filter(|it| !it.0.starts_with("flash"));
        for name in of_any_server.flat_map(|(_, names)| *names) {
            assert!(server.number(name).is_some(), "{name}");
        }
        let history = History::new();
        (0..2 * MOST_SAMPLES).for_each(|_| history.record(&server));
        assert_eq!(history.after(0).len(), MOST_SAMPLES);
        assert!(history.after(history.now()).is_empty());
    }
}
