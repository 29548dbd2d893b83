//! Runs one workload against each server in turn, round after round.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::figures::{self, Figures};
use crate::server::Program;
use crate::suite::Case;
use crate::workloads::Round;

/// Each program's figures from one run of a workload. A peer that did not finish it has none.
pub(crate) type Run = Vec<Figures>;

/// The first of `programs` is the server to measure, and the others are its peers.
pub(crate) fn run(
    case: &Case,
    programs: &[Program],
    rounds: u32,
    duration: Duration,
) -> Result<Run> {
    let able = match case.workload.suits_a_peer() {
        true => programs,
        false => &programs[..1],
    };
    let context = |program: &Program| format!("{} on {}", case.name, program.version);
    let reference = able.get(1).unwrap_or(&able[0]);
    let calibrated = case.workload.calibrate(reference);
    calibrated.with_context(|| context(reference))?;

    let mut contestants = Vec::new();
    for program in able {
        let runner = case.workload.prepare(program);
        let runner = excuse_a_peer(program, runner.with_context(|| context(program)))?;
        contestants.push((program, runner, Vec::new()));
    }

    let rounds = rounds.min(case.workload.most_rounds());
    let headline = case.headlines[0];
    for number in 1..=rounds {
        let round = Round {
            seed: number.into(),
            duration,
        };
        let mut turns: Vec<_> = contestants.iter_mut().collect();
        // Alternating who goes first keeps a drifting machine from favouring any.
        if number % 2 == 0 {
            turns.reverse();
        }
        for (program, runner, results) in turns {
            let Some(run_round) = runner else { continue };
            match excuse_a_peer(program, run_round(round).with_context(|| context(program)))? {
                Some(figures) => {
                    let figure = headline.format(figures[&headline]);
                    eprintln!("{}, round {number} of {rounds}: {figure}", context(program));
                    results.push(figures);
                }
                None => (*runner, *results) = (None, Vec::new()),
            }
        }
    }
    let summaries = contestants.iter().map(|(_, _, it)| figures::summarise(it));
    let mut run: Run = summaries.collect();
    run.resize(programs.len(), Figures::new());
    Ok(run)
}

/// Not every peer has every protocol and flag, so its failure only leaves its cells empty.
fn excuse_a_peer<T>(program: &Program, outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if program.is_peer => {
            eprintln!("warning: left out {error:#}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}
