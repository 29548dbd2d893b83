//! What a Rust test pays for a `TestServer`: the time that it takes to start, and its memory.

use std::process::{self, Command};
use std::time::Instant;
use std::{env, iter};

use anyhow::{Result, ensure};
use memlark::testing::TestServer;

use super::{HOUR, Runner, Workload};
use crate::client::Client;
use crate::figures::{Metric, median};
use crate::item::Item;
use crate::procfs;
use crate::server::Program;

const SERVERS: usize = 100;
const VALUE_LEN: usize = 100;

/// What a round prints, in order.
const METRICS: [Metric; 4] = [
    Metric::Start,
    Metric::FirstAnswer,
    Metric::SlowestFirstAnswer,
    Metric::ResidentEach,
];

pub(crate) struct TestServers;

impl Workload for TestServers {
    /// Each round has a new process: this one would reuse memory that earlier rounds have freed.
    fn prepare<'a>(&'a self, _: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|_| {
            let mut command = Command::new(env::current_exe()?);
            let output = command.arg("--test-server-round").output()?;
            let complaint = String::from_utf8_lossy(&output.stderr);
            ensure!(output.status.success(), "the round failed: {complaint}");
            let figure = |(metric, line): (_, &str)| Ok((metric, line.parse()?));
            iter::zip(METRICS, str::from_utf8(&output.stdout)?.lines())
                .map(figure)
                .collect()
        }))
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

impl TestServers {
    /// Starts the servers one after another, stores an item in each, and prints [`METRICS`].
    pub(crate) fn print_round() -> Result<()> {
        let resident_before = procfs::resident_mib(process::id())?;
        let (mut servers, mut starts, mut answers) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..SERVERS {
            let begun = Instant::now();
            let server = TestServer::start();
            starts.push(begun.elapsed().as_secs_f64());
            let mut client = Client::connect(server.address(), HOUR)?;
            client.set_all([Item::new(0, VALUE_LEN)])?;
            answers.push(begun.elapsed().as_secs_f64());
            servers.push(server);
        }
        let resident = procfs::resident_mib(process::id())? - resident_before;
        let slowest = answers.iter().copied().fold(0.0, f64::max);
        for figure in [
            median(starts),
            median(answers),
            slowest,
            resident / SERVERS as f64,
        ] {
            println!("{figure}");
        }
        Ok(())
    }
}
