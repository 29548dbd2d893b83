//! Results as Markdown.

use std::collections::BTreeSet;

use crate::chart::Panel;
use crate::figures::{Figures, Metric};
use crate::server::Program;
use crate::suite::{Case, Group};

const ABSENT: &str = "–";
const CHARTED: &[&str] = &["speed", "density"];

pub(crate) fn preamble(programs: &[Program], hardware: &str, rounds: u32, seconds: f64) -> String {
    let mut text = String::from("# Benchmarks\n\n");
    for (role, program) in ["Server", "Peer"].iter().zip(programs) {
        text += &format!("- {role}: {}", program.version);
        if !program.extra_flags.is_empty() {
            text += &format!(", with `{}`", program.extra_flags.join(" "));
        }
        text.push('\n');
    }
    text += &format!("- Hardware: {hardware}\n");
    text += &format!("- Rounds: {rounds}, the timed ones of {seconds} s\n");
    text + "- Figures are medians; peak resident memory is that of the worst round\n"
}

/// `results` has an entry for each of the group's cases, and in it one for each program.
pub(crate) fn section(group: &Group, programs: &[Program], results: &[Vec<Figures>]) -> String {
    format!(
        "## {}{}\n\n{}\n\n{}\n{}",
        group.name[..1].to_uppercase(),
        &group.name[1..],
        group.method,
        table(&verdicts(group, programs, results)),
        table(&details(group, programs, results)),
    )
}

/// The group's ratios, if it is one of those that the chart shows.
pub(crate) fn panel(
    group: &Group,
    programs: &[Program],
    results: &[Vec<Figures>],
) -> Option<Panel> {
    let peer = programs.get(1).filter(|_| CHARTED.contains(&group.name))?;
    let bar = |(case, result): (&Case, &Vec<Figures>)| {
        Some((case.name, case.targets[0].ratio(&result[0], result.get(1))?))
    };
    let bars = group.cases.iter().zip(results).filter_map(bar).collect();
    let figure = group.cases[0].targets[0].0.title();
    Some((format!("{figure}, against {}", peer.version), bars))
}

/// A row for each target.
fn verdicts(group: &Group, programs: &[Program], results: &[Vec<Figures>]) -> Vec<Vec<String>> {
    let mut header = vec!["Workload", "Figure"];
    header.extend(programs.iter().map(|program| program.version.as_str()));
    header.extend(programs.get(1).map(|_| "Ratio"));
    header.extend(["Target", "Result"]);

    let mut rows = vec![header.into_iter().map(String::from).collect()];
    for (case, result) in group.cases.iter().zip(results) {
        let (server, peer) = (&result[0], result.get(1));
        for target in &case.targets {
            let metric = target.0;
            let verdict = match target.is_met(server, peer) {
                Some(true) => "met",
                Some(false) => "**missed**",
                None => ABSENT,
            };
            let mut row = vec![case.name.into(), metric.title().into()];
            row.extend(result.iter().map(|figures| cell(figures, metric)));
            row.extend(
                target
                    .ratio(server, peer)
                    .map(|ratio| format!("{ratio:.3}x")),
            );
            row.extend([target.describe(), verdict.into()]);
            rows.push(row);
        }
    }
    rows
}

/// A row for each workload and server, with everything that was measured.
fn details(group: &Group, programs: &[Program], results: &[Vec<Figures>]) -> Vec<Vec<String>> {
    let metrics: BTreeSet<_> = results.iter().flatten().flat_map(Figures::keys).collect();
    let titles = metrics.iter().map(|metric| metric.title());
    let header = ["Workload", "Server"].into_iter().chain(titles);

    let mut rows = vec![header.map(String::from).collect()];
    for (case, result) in group.cases.iter().zip(results) {
        for (program, figures) in programs.iter().zip(result) {
            let mut row = vec![case.name.into(), program.version.clone()];
            row.extend(metrics.iter().map(|&&metric| cell(figures, metric)));
            rows.push(row);
        }
    }
    rows
}

fn cell(figures: &Figures, metric: Metric) -> String {
    figures
        .get(&metric)
        .map_or(ABSENT.into(), |&value| metric.format(value))
}

/// The first row is the header. Cells are padded so that the table also reads well in a terminal.
fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .fold(0, usize::max)
    };
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let rule: Vec<_> = widths.iter().map(|&width| "-".repeat(width)).collect();

    let mut text = String::new();
    for row in [&rows[0], &rule].into_iter().chain(&rows[1..]) {
        for (cell, &width) in row.iter().zip(&widths) {
            text += &format!("| {cell:width$} ");
        }
        text += "|\n";
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_padded_by_characters_rather_than_bytes() {
        let rows = [["Name", "p50"], ["a", "12 µs"]].map(|row| row.map(String::from).to_vec());
        assert_eq!(
            table(&rows),
            "| Name | p50   |\n| ---- | ----- |\n| a    | 12 µs |\n"
        );
    }
}
