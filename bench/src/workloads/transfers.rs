//! Honest clients with long values that are slow, or many, and what they cost another.

use std::io::{Read, Write};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::{DAY, Runner, Workload, items_to_overfill};
use crate::client::Client;
use crate::figures::{Figures, Metric};
use crate::item::Item;
use crate::procfs;
use crate::server::{Program, Server};
use crate::stream::{self, PATIENCE};
use crate::wire::{Batch, Protocol};

const VALUE_LEN: usize = 1_000_000;
const OTHER_VALUE_LEN: usize = 500_000;

/// A client moves its bytes in steps this far apart.
const STEP_TIME: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
pub(crate) struct Transfers {
    pub(crate) clients: u64,
    pub(crate) bytes_per_second: usize,
    /// They read values that are rewritten meanwhile. Otherwise they upload.
    pub(crate) are_reading: bool,
}

impl Workload for Transfers {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        Ok(Box::new(|_| {
            self.measure(&program.start(Self::MEMORY_MIB)?)
        }))
    }
}

impl Transfers {
    pub(crate) const MEMORY_MIB: usize = 256;

    fn measure(self, server: &Server) -> Result<Figures> {
        let item = |id| Item::new(id, VALUE_LEN);
        let count = items_to_overfill(Self::MEMORY_MIB, VALUE_LEN);
        let ids = count - self.clients..count;
        let mut other = Client::connect(server.address, DAY)?;
        (0..count).try_for_each(|id| other.set_all([item(id)]))?;

        let (finished, wait) = thread::scope(|scope| -> Result<_> {
            let transfer = |id| scope.spawn(move || self.transfer(server, item(id)).is_ok());
            let clients: Vec<_> = ids.clone().map(transfer).collect();
            other.take_longest_wait();
            // First the keys that the clients have, and then new ones.
            for id in ids.start.. {
                thread::sleep(STEP_TIME);
                other.set_all([Item::new(id, OTHER_VALUE_LEN)])?;
                if clients.iter().all(|client| client.is_finished()) {
                    break;
                }
            }
            let finished = clients.into_iter().flat_map(|client| client.join());
            Ok((finished.filter(|&it| it).count(), other.take_longest_wait()))
        })?;
        let peak = procfs::peak_resident_mib(server.process.id)?;
        Ok(Figures::from([
            (Metric::PeakResident, peak),
            (Metric::LongestWriteWait, wait),
            (Metric::ShareFinished, finished as f64 / self.clients as f64),
        ]))
    }

    fn transfer(self, server: &Server, item: Item) -> Result<()> {
        let mut socket = stream::connect(server.address)?;
        socket.set_read_timeout(Some(6 * PATIENCE))?;
        socket.set_write_timeout(Some(6 * PATIENCE))?;
        let step = (self.bytes_per_second as f64 * STEP_TIME.as_secs_f64()) as usize;
        let mut batch = Batch::new(Protocol::Text, DAY);
        if self.are_reading {
            // Or else the kernel would take the whole value for it.
            rustix::net::sockopt::set_socket_recv_buffer_size(&socket, 64 << 10)?;
            batch.get_many(&[item]);
            socket.write_all(batch.request())?;
            // The value may have been rewritten before it was asked for.
            let mut reply = Vec::new();
            while !reply.ends_with(b"END\r\n") {
                thread::sleep(STEP_TIME);
                let mut part = vec![0; step];
                let len = socket.read(&mut part)?;
                anyhow::ensure!(len > 0, "it was dropped");
                reply.extend(&part[..len]);
            }
            anyhow::ensure!(reply.len() > OTHER_VALUE_LEN, "it got no value");
            return Ok(());
        }
        batch.set(&item);
        for part in batch.request().chunks(step) {
            thread::sleep(STEP_TIME);
            socket.write_all(part)?;
        }
        let mut reply = [0; 8];
        socket.read_exact(&mut reply)?;
        anyhow::ensure!(&reply == b"STORED\r\n", "it was refused");
        Ok(())
    }
}
