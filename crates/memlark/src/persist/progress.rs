//! Telling the log how far a long task has come.

use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct ProgressLog {
    task: String,
    started: Instant,
    reported: Instant,
}

impl ProgressLog {
    pub(super) fn new(task: String) -> Self {
        let now = Instant::now();
        Self {
            task,
            started: now,
            reported: now,
        }
    }

    pub(super) fn advance(&mut self, done: u64, total: u64) {
        if self.reported.elapsed() >= INTERVAL {
            self.reported = Instant::now();
            let percent = (100.0 * done as f64 / total.max(1) as f64).min(100.0);
            tracing::info!("{}: {percent:.0}%", self.task);
        }
    }

    pub(super) fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}
