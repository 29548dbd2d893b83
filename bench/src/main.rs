//! Measures Memlark beside other memcached servers and prints the comparison as Markdown.
//!
//! [`suite`] lists the workloads, [`workloads`] carries them out, and [`wire`]
//! checks every reply.

mod chart;
mod client;
mod compare;
mod cores;
mod figures;
mod inbox;
mod item;
mod launch;
mod load;
mod process;
mod procfs;
mod report;
mod selection;
mod server;
mod stream;
mod suite;
mod wire;
mod workloads;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::Parser;

use crate::launch::Launch;
use crate::server::Program;
use crate::suite::Group;

/// Keeps the loaded items, which live for an hour, from expiring within a round.
const MAX_SECONDS: f64 = 600.0;

/// Measures Memlark beside other memcached servers. Tables go to stdout, progress to stderr.
#[derive(Parser)]
#[command(after_help = selection::listing())]
struct Options {
    /// Workloads or groups to run [default: all but the long ones]
    #[arg(value_name = "NAME")]
    names: Vec<String>,

    /// The server to measure [default: the `memlark` beside this program]
    #[arg(long, value_name = "PATH")]
    server: Option<PathBuf>,

    /// A server to compare it with: a path, or a command line in quotes. Repeat it for several
    ///
    /// The peer gets memcached's flags, unless its command line has {port} in it. In that case
    /// {port}, {memory} (in MiB) and {threads} are filled in, and nothing is added. Make it listen
    /// on 127.0.0.1. For example:
    ///
    /// --peer 'pogocache -h 127.0.0.1 -p {port} --maxmemory {memory}mb --threads {threads} --cas yes'
    #[arg(long, value_name = "COMMAND")]
    peer: Vec<String>,

    /// Passes over all the workloads, each with new servers. The report gives their median and range
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,

    /// Rounds of each workload in a run, of which the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,

    /// Length of a timed round, after its warm-up
    #[arg(long, default_value_t = 2.0, value_parser = parse_seconds)]
    seconds: f64,

    /// Also draw the ratios of speed and density in this SVG file
    #[arg(long, value_name = "FILE", requires = "peer")]
    chart: Option<PathBuf>,

    /// How the `test-server` group runs each of its rounds
    #[arg(long, hide = true)]
    test_server_round: bool,

    /// Extra flags for the server, but not for the peers
    #[arg(last = true, value_name = "SERVER_FLAG")]
    server_flags: Vec<String>,
}

fn parse_seconds(text: &str) -> Result<f64> {
    let seconds = text.parse()?;
    ensure!(
        seconds > 0.0 && seconds <= MAX_SECONDS,
        "must be above 0 and at most {MAX_SECONDS}"
    );
    Ok(seconds)
}

fn main() -> Result<()> {
    let Options {
        names,
        server,
        peer: peers,
        runs,
        rounds,
        seconds,
        chart,
        test_server_round,
        server_flags,
    } = Options::parse();
    if test_server_round {
        return workloads::TestServers::print_round();
    }
    let groups = selection::select(&names)?;
    let hardware = procfs::hardware()?;
    process::kill_children_on_signal()?;

    let server = match server {
        Some(path) => path,
        None => env::current_exe()?.with_file_name("memlark"),
    };
    let mut programs = vec![Program::new(Launch::new(&server, server_flags), false)?];
    for line in peers {
        let launch = Launch::parse(&line).with_context(|| format!("--peer {line}"))?;
        programs.push(Program::new(launch, true)?);
    }

    let mut out = io::stdout();
    let plan = format!("Runs: {runs}, of {rounds} rounds each; a timed round lasts {seconds} s");
    write!(out, "{}", report::preamble(&programs, &hardware, &plan))?;
    let duration = Duration::from_secs_f64(seconds);
    let no_results = |group: &Group| vec![Vec::new(); group.cases.len()];
    let mut results: Vec<_> = groups.iter().map(no_results).collect();
    let mut panels = Vec::new();
    for number in 1..=runs {
        eprintln!("run {number} of {runs}");
        for (group, results) in groups.iter().zip(&mut results) {
            for (case, runs) in group.cases.iter().zip(&mut *results) {
                runs.push(compare::run(case, &programs, rounds, duration)?);
            }
            if number == runs {
                write!(out, "\n{}", report::section(group, &programs, results))?;
                panels.extend(report::panel(group, &programs, results));
            }
        }
    }
    if let Some(path) = chart {
        fs::write(path, chart::svg(&panels))?;
    }
    Ok(())
}
