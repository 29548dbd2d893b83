//! Sizing: the hit ratios that `stats sizing` estimates, against servers that have those sizes.

mod patterns;

use std::collections::HashMap;
use std::io::BufReader;

use anyhow::{Context, Result};

use super::mixed::{Command, Mix, Request, exchange};
use super::{MIB, Runner, Workload};
use crate::client::Client;
use crate::figures::{Figures, Metric};
use crate::server::Program;
pub(crate) use patterns::Pattern;

const MEMORY_MIB: usize = 16;

/// Each other size, with the titles of its estimated and its measured hit ratio.
const OTHER_SIZES: [(usize, &str, &str); 3] = [
    (MEMORY_MIB / 2, "0.5x, estimated", "0.5x, measured"),
    (MEMORY_MIB * 2, "2x, estimated", "2x, measured"),
    (MEMORY_MIB * 4, "4x, estimated", "4x, measured"),
];

pub(crate) enum Sizing {
    Pattern(Pattern),
    /// The mix with this number.
    Applications(u64),
}

/// Makes the same reads at every size, and the writes that follow from their answers.
trait Traffic {
    fn next_batch(&mut self) -> Option<Vec<Request>>;

    fn answer(&mut self, request: Request, was_found: bool);

    /// How far the server's clock should have moved.
    fn seconds(&self) -> u64;
}

impl Traffic for Mix {
    fn next_batch(&mut self) -> Option<Vec<Request>> {
        Mix::next_batch(self)
    }

    fn answer(&mut self, request: Request, was_found: bool) {
        Mix::answer(self, request, was_found);
    }

    fn seconds(&self) -> u64 {
        self.turn() as u64
    }
}

impl Workload for Sizing {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|round| self.measure(program, round.seed)))
    }

    fn most_rounds(&self) -> u32 {
        1
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

impl Sizing {
    fn measure(&self, program: &Program, seed: u64) -> Result<Figures> {
        let run_at = |memory_mib| match self {
            Self::Pattern(pattern) => run(program, memory_mib, pattern.traffic(seed)),
            Self::Applications(shape) => {
                let mix = Mix::new(*shape, seed, MEMORY_MIB * MIB);
                run(program, memory_mib, mix)
            }
        };
        let asked = run_at(MEMORY_MIB)?;
        let lookups = asked.figure("lookups")? as usize;
        let own_ratio = asked.hit_ratio_of_last(lookups);
        let mut figures = Figures::from([(Metric::HitRatioOf("1x, measured"), own_ratio)]);
        let mut error = (asked.estimate_for(MEMORY_MIB)? - own_ratio).abs();
        for (memory_mib, estimated_title, measured_title) in OTHER_SIZES {
            let estimated = asked.estimate_for(memory_mib)?;
            let measured = run_at(memory_mib)?.hit_ratio_of_last(lookups);
            figures.insert(Metric::HitRatioOf(estimated_title), estimated);
            figures.insert(Metric::HitRatioOf(measured_title), measured);
            error = error.max((estimated - measured).abs());
        }
        figures.insert(Metric::EstimateError, error);
        Ok(figures)
    }
}

struct Outcome {
    /// Whether each read hit, as the client saw it.
    hits: Vec<bool>,
    /// `stats sizing`, at the end.
    stats: HashMap<String, String>,
}

impl Outcome {
    fn hit_ratio_of_last(&self, reads: usize) -> f64 {
        let hits = self.hits.iter().rev().take(reads).filter(|&&it| it);
        hits.count() as f64 / reads as f64
    }

    fn estimate_for(&self, memory_mib: usize) -> Result<f64> {
        self.figure(&format!("{memory_mib}:hit_ratio"))
    }

    fn figure(&self, name: &str) -> Result<f64> {
        let figure = self.stats.get(name).and_then(|it| it.parse().ok());
        figure.with_context(|| format!("`stats sizing` has no {name}: {:?}", self.stats))
    }
}

/// The clock moves with the traffic, so that items expire at the same point at every size.
fn run(program: &Program, memory_mib: usize, mut traffic: impl Traffic) -> Result<Outcome> {
    let server = program.start_with(memory_mib, &["--test-mode"])?;
    let mut control = Client::connect(server.address, 0)?;
    control.command("debugtime p", "OK")?;
    let (mut stream, mut hits, mut seconds) = (BufReader::new(server.connect()?), Vec::new(), 0);
    while let Some(batch) = traffic.next_batch() {
        exchange(&mut stream, batch, |request, was_found| {
            hits.extend((request.command == Command::Get).then_some(was_found));
            traffic.answer(request, was_found);
        })?;
        while seconds < traffic.seconds() {
            control.command("debugtime 1", "OK")?;
            seconds += 1;
        }
    }
    let mut stats = HashMap::new();
    control.ask("stats sizing", |line| {
        let stat = line.strip_prefix("STAT ").and_then(|it| it.split_once(' '));
        stats.extend(stat.map(|(name, value)| (name.into(), value.into())));
        stat.is_some()
    })?;
    Ok(Outcome { hits, stats })
}
