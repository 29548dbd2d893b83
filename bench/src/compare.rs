//! Runs one workload against each server in turn, round after round.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::figures::{self, Figures};
use crate::server::Program;
use crate::suite::Case;
use crate::workloads::Round;

/// Returns each program's figures over all rounds, in the order of `programs`.
pub(crate) fn run(
    case: &Case,
    programs: &[Program],
    rounds: u32,
    duration: Duration,
) -> Result<Vec<Figures>> {
    let context = |program: &Program| format!("{} on {}", case.name, program.version);
    if let Some(reference) = programs.last() {
        let calibrated = case.workload.calibrate(reference);
        calibrated.with_context(|| context(reference))?;
    }
    let mut contestants = Vec::new();
    for program in programs {
        let runner = case
            .workload
            .prepare(program)
            .with_context(|| context(program))?;
        contestants.push((program, runner, Vec::new()));
    }

    let rounds = rounds.min(case.workload.most_rounds());
    let headline = case.targets[0].0;
    for number in 1..=rounds {
        let round = Round {
            seed: number.into(),
            duration,
        };
        let mut turns: Vec<_> = contestants.iter_mut().collect();
        // Alternating who goes first keeps a drifting machine from favouring either.
        if number % 2 == 0 {
            turns.reverse();
        }
        for (program, runner, results) in turns {
            let figures = runner(round).with_context(|| context(program))?;
            let figure = headline.format(figures[&headline]);
            eprintln!("{}, round {number} of {rounds}: {figure}", context(program));
            results.push(figures);
        }
    }
    Ok(contestants
        .iter()
        .map(|(_, _, results)| figures::summarise(results))
        .collect())
}
