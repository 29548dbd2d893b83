//! Hundreds of clients that stall on a full cache, and what that costs one that does not.

use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{DAY, MIB, Runner, Workload, items_in, items_to_overfill};
use crate::client::Client;
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::procfs;
use crate::server::{Program, Server};
use crate::stream::{self};
use crate::wire::{Batch, Protocol};

const MEMORY_MIB: usize = 64;
const STALLERS: usize = 900;
const STALL_TIME: Duration = Duration::from_secs(4);
const PROBE_INTERVAL: Duration = Duration::from_millis(2);

const ASKED_BYTES: usize = 8 * MIB;
const UPLOAD_LEN: usize = 1_000_000;

#[derive(Clone, Copy)]
pub(crate) enum Overload {
    /// Each asks for megabytes, in values of this length, and never reads.
    Unread(usize),
    /// Each stops half way through a megabyte.
    Upload,
}

impl Workload for Overload {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|_| self.measure(&program.start(MEMORY_MIB)?)))
    }
}

impl Overload {
    fn measure(self, server: &Server) -> Result<Figures> {
        let value_len = match self {
            Self::Unread(len) => len,
            Self::Upload => 300,
        };
        let count = items_to_overfill(MEMORY_MIB, value_len);
        let items = || (0..count).map(|id| Item::new(id, value_len));
        let mut client = Client::connect(server.address, DAY)?;
        client.set_all(items())?;
        let held = client.count_hits(items())?;
        let newest: Vec<_> = items()
            .rev()
            .take(items_in(ASKED_BYTES, value_len) as usize)
            .collect();
        let request = self.request(&newest);

        let connect = |_| {
            let socket = stream::connect(server.address)?;
            socket.set_nonblocking(true)?;
            Ok((socket, &request[..]))
        };
        let mut stallers = (0..STALLERS).map(connect).collect::<Result<Vec<_>>>()?;
        client.take_longest_wait();
        let end = Instant::now() + STALL_TIME;
        while Instant::now() < end {
            for some in stallers.chunks_mut(STALLERS / 10) {
                // One that the server has dropped has nothing more to send.
                some.iter_mut().for_each(|(socket, unsent)| {
                    *unsent = &unsent[socket.write(unsent).unwrap_or(0)..]
                });
                client.get_missing(&[Item::new(u64::MAX, 0)])?;
                thread::sleep(PROBE_INTERVAL);
            }
        }
        let wait = client.take_longest_wait();
        let peak = procfs::peak_resident_mib(server.process.id)?;
        drop(stallers);
        server.await_idle()?;
        Ok(Figures::from([
            (Metric::PeakResident, peak),
            (Metric::LongestWait, wait),
            (
                Metric::ShareKept,
                client.count_hits(items())? as f64 / held as f64,
            ),
        ]))
    }

    fn request(self, wanted: &[Item]) -> Vec<u8> {
        let mut batch = Batch::new(Protocol::Text, DAY);
        match self {
            Self::Unread(_) => wanted.chunks(100).for_each(|items| batch.get_many(items)),
            Self::Upload => batch.set(&Item::new(u64::MAX - 1, UPLOAD_LEN)),
        }
        let unsent = if matches!(self, Self::Upload) {
            UPLOAD_LEN / 2
        } else {
            0
        };
        batch.request()[..batch.request().len() - unsent].to_vec()
    }
}
