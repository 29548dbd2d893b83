//! Latency under an open loop: both servers are offered the same share of the peer's peak rate.

use std::sync::OnceLock;
use std::time::Duration;

use anyhow::Result;

use super::{Round, Runner, Speed, Workload};
use crate::figures::{Metric, median};
use crate::server::Program;

const CALIBRATION_ROUNDS: u64 = 3;
const CALIBRATION_ROUND: Duration = Duration::from_secs(1);

pub(crate) struct Latency {
    traffic: Speed,
    share_of_peak: f64,
    peak: OnceLock<f64>,
}

impl Latency {
    pub(crate) fn at(share_of_peak: f64, traffic: Speed) -> Self {
        Self {
            traffic,
            share_of_peak,
            peak: OnceLock::new(),
        }
    }
}

impl Workload for Latency {
    fn calibrate(&self, reference: &Program) -> Result<()> {
        let runner = self.traffic.prepare(reference)?;
        let duration = CALIBRATION_ROUND;
        let rate = |seed| Ok(runner(Round { seed, duration })?[&Metric::PerSecond]);
        let rates = (0..CALIBRATION_ROUNDS).map(rate).collect::<Result<_>>()?;
        self.peak.get_or_init(|| median(rates));
        Ok(())
    }

    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        let peak = self.peak.get().expect("calibration comes first");
        self.traffic
            .prepare_at(program, Some(peak * self.share_of_peak))
    }
}
