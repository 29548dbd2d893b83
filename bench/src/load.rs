//! The polling load generator: many connections on one thread, each with one batch in flight.

use std::io::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hdrhistogram::Histogram;
use mio::net::TcpStream;
use mio::{Events, Interest, Poll, Token};

use crate::client::{self, PATIENCE};
use crate::inbox::{Inbox, unless_blocked};
use crate::wire::Batch;

/// The work done in one stretch of load.
pub(crate) struct Tally {
    pub(crate) operations: u64,
    /// For each request, nanoseconds from the write of its batch to the check of its reply.
    pub(crate) latencies: Histogram<u64>,
}

impl Tally {
    pub(crate) fn new() -> Result<Self> {
        let latencies = Histogram::new_with_max(PATIENCE.as_nanos() as u64, 3)?;
        Ok(Self {
            operations: 0,
            latencies,
        })
    }

    pub(crate) fn record_latency(&mut self, since: Instant, requests: u64) {
        self.latencies
            .saturating_record_n(since.elapsed().as_nanos() as u64, requests);
    }

    /// Counts an answered batch. A miss costs a server less than a hit, so it voids the run.
    pub(crate) fn record_batch(&mut self, batch: &Batch) -> Result<()> {
        ensure!(
            batch.missed.is_empty(),
            "the server lost a key that was loaded beforehand"
        );
        self.operations += batch.served;
        Ok(())
    }
}

pub(crate) struct Load {
    poll: Poll,
    connections: Vec<Connection>,
}

impl Load {
    /// Opens one connection for each of `batches`.
    pub(crate) fn connect(
        address: SocketAddr,
        batches: impl Iterator<Item = Batch>,
    ) -> Result<Self> {
        let poll = Poll::new()?;
        let mut connections = Vec::new();
        for (index, batch) in batches.enumerate() {
            let stream = client::connect(address)?;
            stream.set_nonblocking(true)?;
            let mut stream = TcpStream::from_std(stream);
            poll.registry().register(
                &mut stream,
                Token(index),
                Interest::READABLE | Interest::WRITABLE,
            )?;
            connections.push(Connection {
                stream,
                inbox: Inbox::new(),
                batch,
                written: 0,
                sent_at: Instant::now(),
            });
        }
        Ok(Self { poll, connections })
    }

    /// Keeps every connection busy with batches from `fill` for `duration`, then awaits the last
    /// replies, so that all the work that the server did is counted.
    pub(crate) fn run(
        &mut self,
        duration: Duration,
        mut fill: impl FnMut(&mut Batch),
    ) -> Result<Tally> {
        let mut tally = Tally::new()?;
        let mut events = Events::with_capacity(self.connections.len());
        let deadline = Instant::now() + duration;
        for connection in &mut self.connections {
            connection.start_batch(&mut fill)?;
        }

        let mut busy = self.connections.len();
        while busy > 0 {
            // Never sleeping spares the server the cost of waking this thread.
            self.poll.poll(&mut events, Some(Duration::ZERO))?;
            let now = Instant::now();
            ensure!(now < deadline + PATIENCE, "the server stopped answering");
            for event in &events {
                let connection = &mut self.connections[event.token().0];
                if connection.batch.is_answered() {
                    continue;
                }
                connection.send()?;
                if event.is_readable() && connection.receive(&mut tally)? {
                    if now < deadline {
                        connection.start_batch(&mut fill)?;
                    } else {
                        busy -= 1;
                    }
                }
            }
        }
        Ok(tally)
    }
}

struct Connection {
    stream: TcpStream,
    inbox: Inbox,
    batch: Batch,
    written: usize,
    sent_at: Instant,
}

impl Connection {
    fn start_batch(&mut self, fill: impl FnOnce(&mut Batch)) -> Result<()> {
        self.batch.clear();
        fill(&mut self.batch);
        self.written = 0;
        self.sent_at = Instant::now();
        self.send()
    }

    fn send(&mut self) -> Result<()> {
        while let unsent @ [_, ..] = &self.batch.request()[self.written..] {
            match unless_blocked(self.stream.write(unsent)).context("sending a request")? {
                Some(count) => self.written += count,
                None => break,
            }
        }
        Ok(())
    }

    /// Empties the socket and says whether the batch is now answered.
    fn receive(&mut self, tally: &mut Tally) -> Result<bool> {
        while let Some(receipt) = self.inbox.receive(&self.stream, &mut self.batch)? {
            if receipt.answered > 0 {
                tally.record_latency(self.sent_at, receipt.answered);
            }
            if self.batch.is_answered() {
                tally.record_batch(&self.batch)?;
                return Ok(true);
            }
            if receipt.drained {
                break;
            }
        }
        Ok(false)
    }
}
