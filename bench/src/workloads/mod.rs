//! The workloads, and two ways to run one: timed on a pinned server, or untimed on a new one.

mod append;
mod connections;
mod density;
mod evicting;
mod flash;
mod growth;
mod idle;
mod latency;
mod memtier;
mod misses;
mod mixed;
mod overload;
mod overwrite;
mod persistence;
mod retention;
mod scaling;
mod sizing;
mod soak;
mod speed;
mod test_server;
mod transfers;

use std::time::{Duration, Instant};

use anyhow::Result;

pub(crate) use append::Append;
pub(crate) use connections::Connections;
pub(crate) use density::Density;
pub(crate) use evicting::Evicting;
pub(crate) use flash::Flash;
pub(crate) use growth::Growth;
pub(crate) use idle::Idle;
pub(crate) use latency::Latency;
pub(crate) use memtier::Memtier;
pub(crate) use misses::Misses;
pub(crate) use mixed::Mixed;
pub(crate) use overload::Overload;
pub(crate) use overwrite::Overwrite;
pub(crate) use persistence::Persistence;
pub(crate) use retention::Retention;
pub(crate) use scaling::Scaling;
pub(crate) use sizing::{Pattern, Sizing};
pub(crate) use soak::Soak;
pub(crate) use speed::{Setup, Speed};
pub(crate) use test_server::TestServers;
pub(crate) use transfers::Transfers;

use crate::client::Client;
use crate::figures::{Figures, Metric};
use crate::item::KEY_LEN;
use crate::load::Tally;
use crate::procfs;
use crate::server::{Program, Server};

const MIB: usize = 1 << 20;
const HOUR: u32 = 60 * 60;
const DAY: u32 = 24 * HOUR;

/// Long enough to refill the CPU caches after the other server's turn.
const WARM_UP: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
pub(crate) struct Round {
    /// The same for both servers, so that they see the same requests.
    pub(crate) seed: u64,
    /// Applies to timed workloads; the others have a fixed number of requests.
    pub(crate) duration: Duration,
}

/// Runs one round against one server, and keeps whatever that server needs between rounds.
pub(crate) type Runner<'a> = Box<dyn Fn(Round) -> Result<Figures> + 'a>;

pub(crate) trait Workload {
    /// Comes first. `reference` is the peer, if there is one.
    fn calibrate(&self, _reference: &Program) -> Result<()> {
        Ok(())
    }

    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>>;

    /// A long workload takes fewer rounds than were asked for.
    fn most_rounds(&self) -> u32 {
        u32::MAX
    }

    /// Whether another server could do this work too.
    fn suits_a_peer(&self) -> bool {
        true
    }
}

/// How many items it takes to make `bytes` of keys and values.
fn items_in(bytes: usize, value_len: usize) -> u64 {
    (bytes / (KEY_LEN + value_len)) as u64
}

/// Items that make 1.3 times the memory limit: more than any server can hold.
fn items_to_overfill(memory_mib: usize, value_len: usize) -> u64 {
    items_in(memory_mib * MIB * 13 / 10, value_len)
}

/// Warms the server up with `load`, then times `load` for `duration`.
fn timed(
    server: &Server,
    duration: Duration,
    mut load: impl FnMut(Duration) -> Result<Tally>,
) -> Result<Figures> {
    load(WARM_UP)?;
    let cpu_before = procfs::cpu_time(server.process.id)?;
    let start = Instant::now();
    let tally = load(duration)?;
    let wall = start.elapsed().as_secs_f64();
    let cpu = (procfs::cpu_time(server.process.id)? - cpu_before).as_secs_f64();
    server.await_idle()?;

    let latency = |quantile| tally.latencies.value_at_quantile(quantile) as f64 / 1e9;
    Ok(Figures::from([
        (Metric::PerCpuSecond, tally.operations as f64 / cpu),
        (Metric::PerSecond, tally.operations as f64 / wall),
        (Metric::P50, latency(0.5)),
        (Metric::P99, latency(0.99)),
        (Metric::P999, latency(0.999)),
        (Metric::CpuUse, cpu / wall),
    ]))
}

/// Runs `work` on an empty server, and adds the server's peak memory and threads to its figures.
fn on_new_server(
    program: &Program,
    memory_mib: usize,
    work: impl FnOnce(&mut Client) -> Result<Figures>,
) -> Result<Figures> {
    let server = program.start(memory_mib)?;
    let mut client = Client::connect(server.address, DAY)?;
    let mut figures = work(&mut client)?;
    figures.insert(
        Metric::PeakResident,
        procfs::peak_resident_mib(server.process.id)?,
    );
    if let Some(threads) = client.statistic("threads")? {
        figures.insert(Metric::Threads, threads as f64);
    }
    Ok(figures)
}
