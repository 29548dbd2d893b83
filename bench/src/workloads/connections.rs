//! New connections per second: connect, get one key, check the reply, close, and again.

use std::io::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rustix::net::sockopt::set_socket_linger;

use super::{HOUR, Round, Runner, Workload, timed};
use crate::client::Client;
use crate::cores::Core;
use crate::inbox::Inbox;
use crate::item::Item;
use crate::load::Tally;
use crate::server::Program;
use crate::stream::{self, PATIENCE};
use crate::wire::{Batch, Protocol};

const MEMORY_MIB: usize = 64;
const VALUE_LEN: usize = 100;

pub(crate) struct Connections;

impl Workload for Connections {
    fn prepare<'a>(&'a self, program: &'a Program) -> Result<Runner<'a>> {
        let server = program.start_pinned(MEMORY_MIB)?;
        let item = Item::new(0, VALUE_LEN);
        Client::connect(server.address, HOUR)?.set_all([item])?;
        Ok(Box::new(move |round: Round| {
            let load = |duration| reconnect_for(duration, server.address, &item);
            Core::Generator.run(|| timed(&server, round.duration, load))
        }))
    }
}

fn reconnect_for(duration: Duration, address: SocketAddr, item: &Item) -> Result<Tally> {
    let mut tally = Tally::new()?;
    let mut inbox = Inbox::new();
    let mut batch = Batch::new(Protocol::Text, HOUR);
    let deadline = Instant::now() + duration;
    while Instant::now() < deadline {
        batch.clear();
        batch.get(item);

        let start = Instant::now();
        let mut stream = stream::connect(address)?;
        stream.write_all(batch.request())?;
        // Closing by reset leaves no TIME_WAIT entry; those would use up the ports within seconds.
        set_socket_linger(&stream, Some(Duration::ZERO))?;
        stream.set_nonblocking(true)?;
        while !batch.is_answered() {
            inbox.receive(&stream, &mut batch)?;
            ensure!(start.elapsed() < PATIENCE, "the server stopped answering");
        }
        tally.record_latency(start, 1);
        tally.record_batch(&batch)?;
    }
    Ok(tally)
}
