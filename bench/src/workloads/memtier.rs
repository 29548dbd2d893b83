//! The workloads of `speed`, sent by `memtier_benchmark` instead of this program's own generator.

use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::{HOUR, Round, Runner, Speed, Workload, items_to_overfill};
use crate::client::Client;
use crate::cores::Core;
use crate::figures::{Figures, Metric};
use crate::process::Process;
use crate::procfs;
use crate::server::{Program, Server};
use crate::stream::PATIENCE;

/// With ten digits after this prefix, a key has the 20 bytes of every other workload's.
const KEY_PREFIX: &str = "memtier-k-";
const FIRST_KEY: u64 = 1_000_000_000;

pub(crate) struct Memtier(pub(crate) Speed);

impl Workload for Memtier {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        let Self(speed) = self;
        let server = program.start_pinned(speed.memory_mib)?;
        let loaded = (speed.keys).min(items_to_overfill(speed.memory_mib, speed.value_len));
        let load = "--clients=1 --pipeline=100 --ratio=1:0 --key-pattern=P:P --requests=allkeys";
        self.run(&server, loaded, load, Duration::ZERO)?;
        server.await_idle()?;
        Ok(Box::new(move |round| self.measure(&server, round)))
    }
}

impl Memtier {
    fn measure(&self, server: &Server, round: Round) -> Result<Figures> {
        let Self(speed) = self;
        let (sets, gets) = match speed.set_percent {
            0 => (0, speed.keys_per_get as u32),
            100 => (1, 0),
            percent => (1, (100 - percent) / percent),
        };
        let mut options = format!(
            "--clients={} --pipeline={} --ratio={sets}:{gets} --test-time={} \
             --distinct-client-seed --randomize",
            speed.connections,
            speed.depth,
            round.duration.as_secs_f64().ceil(),
        );
        if speed.keys_per_get > 1 {
            options += &format!(" --multi-key-get={}", speed.keys_per_get);
        }

        let mut client = Client::connect(server.address, HOUR)?;
        let mut count = |name| client.statistic(name)?.context(name);
        let before = count("cmd_get")? + count("cmd_set")?;
        let (cpu_before, start) = (procfs::cpu_time(server.process.id)?, Instant::now());
        self.run(server, speed.keys, &options, round.duration)?;
        let wall = start.elapsed().as_secs_f64();
        let cpu = (procfs::cpu_time(server.process.id)? - cpu_before).as_secs_f64();
        let operations = (count("cmd_get")? + count("cmd_set")? - before) as f64;
        ensure!(count("get_misses")? == 0, "the server lost a loaded key");
        server.await_idle()?;
        Ok(Figures::from([
            (Metric::PerCpuSecond, operations / cpu),
            (Metric::PerSecond, operations / wall),
            (Metric::CpuUse, cpu / wall),
        ]))
    }

    fn run(&self, server: &Server, keys: u64, options: &str, planned: Duration) -> Result<()> {
        let common = format!(
            "--server={} --port={} --protocol=memcache_text --threads=1 --data-size={} \
             --expiry-range={HOUR}-{HOUR} --key-prefix={KEY_PREFIX} --key-minimum={FIRST_KEY} \
             --key-maximum={} --hide-histogram",
            server.address.ip(),
            server.address.port(),
            self.0.value_len,
            FIRST_KEY + keys - 1,
        );
        let mut command = Command::new("memtier_benchmark");
        command.args(common.split(' ')).args(options.split(' '));
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let process = Core::Generator
            .run(|| Process::spawn(&mut command).context("starting memtier_benchmark"))?;
        // It waits for ever after some error replies, such as memcached's "out of memory".
        let deadline = Instant::now() + planned + 3 * PATIENCE;
        loop {
            if let Some(status) = process.exit_status() {
                ensure!(status.success(), "{command:?} failed ({status})");
                return Ok(());
            }
            ensure!(Instant::now() < deadline, "{command:?} did not finish");
            thread::sleep(Duration::from_millis(10));
        }
    }
}
