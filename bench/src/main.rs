//! Measures Memlark beside another memcached server and prints the comparison as Markdown.
//!
//! [`suite`] lists the workloads and their targets, [`workloads`] carries them out, and [`wire`]
//! checks every reply.

mod chart;
mod client;
mod compare;
mod cores;
mod figures;
mod inbox;
mod item;
mod load;
mod process;
mod procfs;
mod report;
mod selection;
mod server;
mod stream;
mod suite;
mod target;
mod wire;
mod workloads;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Result, ensure};
use clap::Parser;

use crate::server::Program;

/// Keeps the loaded items, which live for an hour, from expiring within a round.
const MAX_SECONDS: f64 = 600.0;

/// Measures Memlark beside another memcached server. Tables go to stdout, progress to stderr.
#[derive(Parser)]
#[command(after_help = selection::listing())]
struct Options {
    /// Workloads or groups to run [default: all but the long ones]
    #[arg(value_name = "NAME")]
    names: Vec<String>,

    /// The server to measure [default: the `memlark` beside this program]
    #[arg(long, value_name = "PATH")]
    server: Option<PathBuf>,

    /// The server to compare it with; the targets are meant for memcached 1.6.45
    #[arg(long, value_name = "PATH")]
    peer: Option<PathBuf>,

    /// Rounds of each workload, of which the median is reported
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

    /// Extra flags for the server, but not for the peer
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
        peer,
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
    let mut programs = vec![Program::new(server, server_flags)?];
    if let Some(peer) = peer {
        programs.push(Program::peer(peer)?);
    }

    let mut out = io::stdout();
    write!(
        out,
        "{}",
        report::preamble(&programs, &hardware, rounds, seconds)
    )?;
    let mut panels = Vec::new();
    for group in &groups {
        let programs = match group.cases.iter().all(|case| case.workload.suits_a_peer()) {
            true => &programs[..],
            false => &programs[..1],
        };
        let run = |case| compare::run(case, programs, rounds, Duration::from_secs_f64(seconds));
        let results = group.cases.iter().map(run).collect::<Result<Vec<_>>>()?;
        write!(out, "\n{}", report::section(group, programs, &results))?;
        panels.extend(report::panel(group, programs, &results));
    }
    if let Some(path) = chart {
        fs::write(path, chart::svg(&panels))?;
    }
    Ok(())
}
