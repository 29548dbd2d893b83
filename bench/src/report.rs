//! Results as Markdown.

use std::collections::BTreeSet;

use crate::chart::Panel;
use crate::compare::Run;
use crate::figures::{Figures, Metric, median, summarise};
use crate::server::Program;
use crate::suite::{Case, Group};

const ABSENT: &str = "–";
const CHARTED: &[&str] = &["speed", "density"];

pub(crate) fn preamble(programs: &[Program], hardware: &str, plan: &str) -> String {
    let mut text = String::from("# Benchmarks\n\n");
    for program in programs {
        let role = if program.is_peer { "Peer" } else { "Server" };
        text += &format!("- {role}: {}", program.version);
        if let arguments @ [_, ..] = program.launch.arguments() {
            text += &format!(", with `{}`", arguments.join(" "));
        }
        text.push('\n');
    }
    text += &format!("- Hardware: {hardware}\n- {plan}\n");
    text += "- Figures are medians, with the range of the runs in brackets\n";
    text + "- Peak resident memory is that of the worst round\n"
}

/// `results` has the runs of each of the group's cases.
pub(crate) fn section(group: &Group, programs: &[Program], results: &[Vec<Run>]) -> String {
    format!(
        "## {}{}\n\n{}\n\n{}\n{}",
        group.name[..1].to_uppercase(),
        &group.name[1..],
        group.method,
        table(&headlines(group, programs, results)),
        table(&details(group, programs, results)),
    )
}

/// The group's ratios to the first peer, if it is one of those that the chart shows.
pub(crate) fn panel(group: &Group, programs: &[Program], results: &[Vec<Run>]) -> Option<Panel> {
    let peer = programs.get(1).filter(|_| CHARTED.contains(&group.name))?;
    let bar = |(case, runs): (&Case, &Vec<Run>)| {
        let ratios = ratios(runs, 1, case.headlines[0]);
        (!ratios.is_empty()).then(|| (case.name, median(ratios)))
    };
    let bars = group.cases.iter().zip(results).filter_map(bar).collect();
    let figure = group.cases[0].headlines[0].title();
    Some((format!("{figure}, against {}", peer.version), bars))
}

/// A row for each headline figure, with the server's ratio to each peer.
fn headlines(group: &Group, programs: &[Program], results: &[Vec<Run>]) -> Vec<Vec<String>> {
    let mut header = vec!["Workload", "Figure", &programs[0].version];
    header.extend(programs[1..].iter().flat_map(|it| [&*it.version, "Ratio"]));

    let mut rows = vec![header.into_iter().map(String::from).collect()];
    for (case, runs) in group.cases.iter().zip(results) {
        for &metric in &case.headlines {
            let format = |value| metric.format(value);
            let own: Vec<_> = runs.iter().map(|run| run[0][&metric]).collect();
            let mut row = vec![case.name.into(), metric.title().into()];
            row.push(cell(&over_runs(runs, 0), metric) + &range(&own, format));
            for peer in 1..programs.len() {
                row.push(cell(&over_runs(runs, peer), metric));
                row.push(ratio_cell(ratios(runs, peer, metric)));
            }
            rows.push(row);
        }
    }
    rows
}

/// A row for each workload and server, with everything that was measured.
fn details(group: &Group, programs: &[Program], results: &[Vec<Run>]) -> Vec<Vec<String>> {
    let all_figures = results.iter().flatten().flatten();
    let metrics: BTreeSet<_> = all_figures.flat_map(Figures::keys).collect();
    let titles = metrics.iter().map(|metric| metric.title());
    let header = ["Workload", "Server"].into_iter().chain(titles);

    let mut rows = vec![header.map(String::from).collect()];
    for (case, runs) in group.cases.iter().zip(results) {
        for (index, program) in programs.iter().enumerate() {
            let figures = over_runs(runs, index);
            if !figures.is_empty() {
                let mut row = vec![case.name.into(), program.version.clone()];
                row.extend(metrics.iter().map(|&&metric| cell(&figures, metric)));
                rows.push(row);
            }
        }
    }
    rows
}

fn over_runs(runs: &[Run], program: usize) -> Figures {
    let figures: Vec<_> = runs.iter().map(|run| run[program].clone()).collect();
    summarise(&figures)
}

/// Taken within each run, since the machine's speed drifts between them.
fn ratios(runs: &[Run], peer: usize, metric: Metric) -> Vec<f64> {
    let ratio = |run: &Run| Some(run[0].get(&metric)? / run[peer].get(&metric)?);
    let ratios = runs.iter().filter_map(ratio);
    ratios.filter(|ratio| ratio.is_finite()).collect()
}

fn ratio_cell(ratios: Vec<f64>) -> String {
    if ratios.is_empty() {
        return ABSENT.into();
    }
    let range = range(&ratios, |ratio| format!("{ratio:.2}"));
    format!("{:.2}x{range}", median(ratios))
}

/// Empty if the values all print alike.
fn range(values: &[f64], format: impl Fn(f64) -> String) -> String {
    let least = format(values.iter().copied().fold(f64::INFINITY, f64::min));
    let most = format(values.iter().copied().fold(f64::NEG_INFINITY, f64::max));
    match least == most {
        true => String::new(),
        false => format!(" ({least}–{most})"),
    }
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

    fn run(server: f64, peer: Option<f64>) -> Run {
        let figures =
            |items: Option<f64>| items.map(|it| (Metric::Items, it)).into_iter().collect();
        vec![figures(Some(server)), figures(peer)]
    }

    #[test]
    fn a_ratio_is_the_median_of_those_within_runs_with_their_range() {
        let cell = |runs: &[Run]| ratio_cell(ratios(runs, 1, Metric::Items));
        let runs = [(10.0, 5.0), (90.0, 10.0), (30.0, 20.0)].map(|(a, b)| run(a, Some(b)));
        assert_eq!(cell(&runs), "2.00x (1.50–9.00)");
        assert_eq!(cell(&runs[..1]), "2.00x");
        assert_eq!(cell(&[run(1.0, None), run(1.0, Some(0.0))]), ABSENT);
    }

    #[test]
    fn a_table_is_padded_by_characters_rather_than_bytes() {
        let rows = [["Name", "p50"], ["a", "12 µs"]].map(|row| row.map(String::from).to_vec());
        assert_eq!(
            table(&rows),
            "| Name | p50   |\n| ---- | ----- |\n| a    | 12 µs |\n"
        );
    }
}
