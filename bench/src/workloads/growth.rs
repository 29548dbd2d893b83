//! A large cache through its life: what an item and an operation cost, and the longest that a
//! request waits while the server grows, lists, compacts, expires and flushes its items.

use std::io::{Read, Write};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, ensure};

use super::{DAY, MIB, Round, Runner, Speed, Workload};
use crate::client::Client;
use crate::cores::Core;
use crate::figures::{Figures, Metric};
use crate::inbox::unless_blocked;
use crate::item::Item;
use crate::procfs;
use crate::server::{Program, Server};
use crate::stream::{self};

/// Far longer than a sweep of the largest cache takes.
const LONGEST_PHASE: Duration = Duration::from_secs(300);

/// The index shrinks as flushed items are swept up, in the end to a page for each of 16 shards.
const EMPTY_INDEX_BYTES: u64 = 16 << 12;

/// Its keys are the items of the cache.
pub(crate) struct Growth(pub(crate) Speed);

impl Workload for Growth {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(move |round| {
            let server = program.start_pinned(self.0.memory_mib)?;
            Core::Generator.run(|| self.measure(&server, round))
        }))
    }

    fn suits_a_peer(&self) -> bool {
        false
    }
}

impl Growth {
    fn measure(&self, server: &Server, round: Round) -> Result<Figures> {
        let (count, value_len) = (self.0.keys, self.0.value_len);
        let mut client = Client::connect(server.address, DAY)?;
        let begun = Instant::now();
        client.set_all((0..count).map(|id| Item::new(id, value_len)))?;
        let (growing, filling_time) = (client.take_longest_wait(), begun.elapsed());
        let resident = procfs::resident_mib(server.process.id)? * MIB as f64;
        let speed = self.0.measure(server, round, None)?[&Metric::PerCpuSecond];
        let dumping = dump(server, &mut client, count)?;
        // The control: what the machine alone adds to a wait.
        let rested = Instant::now() + filling_time;
        let resting = probe_until(&mut client, |_| Ok(Instant::now() >= rested))?;

        // Three items in four move, which leaves segments that are mostly waste, and then expire
        // in the same second.
        let end = SystemTime::now() + filling_time + Duration::from_secs(3);
        let end_unix = end.duration_since(SystemTime::UNIX_EPOCH)?.as_secs();
        let mut writer = Client::connect(server.address, end_unix.try_into()?)?;
        let moved = (0..count).filter(|id| id % 4 != 0);
        writer.set_all(moved.map(|id| Item::new(id, value_len + 1)))?;
        let rewriting = writer.take_longest_wait();
        let is_due = || SystemTime::now() + Duration::from_secs(1) >= end;
        let compacting = probe_until(&mut client, |_| Ok(is_due()))?.max(rewriting);
        let expiring = probe_until(&mut client, |client| {
            Ok(client.statistic("curr_items")? <= Some(count / 4))
        })?;

        client.command("flush_all", "OK")?;
        let flushing = probe_until(&mut client, |client| {
            Ok(client.statistic("hash_bytes")? <= Some(EMPTY_INDEX_BYTES))
        })?;
        Ok(Figures::from([
            (Metric::PerCpuSecond, speed),
            (Metric::BytesPerItem, resident / count as f64),
            (Metric::WaitResting, resting),
            (Metric::WaitGrowing, growing),
            (Metric::WaitDumping, dumping),
            (Metric::WaitCompacting, compacting),
            (Metric::WaitExpiring, expiring),
            (Metric::WaitFlushing, flushing),
        ]))
    }
}

/// Sends requests without a pause until `is_over`, and returns the longest wait for a reply.
fn probe_until(
    client: &mut Client,
    mut is_over: impl FnMut(&mut Client) -> Result<bool>,
) -> Result<f64> {
    let deadline = Instant::now() + LONGEST_PHASE;
    while !is_over(client)? {
        ensure!(Instant::now() < deadline, "the server's work never ends");
        for _ in 0..10 {
            client.get_missing(&[Item::new(u64::MAX, 0)])?;
        }
    }
    Ok(client.take_longest_wait())
}

/// Reads a listing of all keys on another connection, between the probes.
fn dump(server: &Server, client: &mut Client, count: u64) -> Result<f64> {
    let mut listing = stream::connect(server.address)?;
    listing.write_all(b"lru_crawler mgdump all\r\n")?;
    listing.set_nonblocking(true)?;
    let (mut buffer, mut lines) = (vec![0; MIB], 0);
    probe_until(client, |_| {
        let len = unless_blocked(listing.read(&mut buffer))?.unwrap_or(0);
        lines += buffer[..len].iter().filter(|&&byte| byte == b'\n').count() as u64;
        Ok(lines > count)
    })
}
