//! The polling load generator: many connections on one thread, each with one batch in flight.

use std::collections::VecDeque;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hdrhistogram::Histogram;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use crate::inbox::{Inbox, unless_blocked};
use crate::server::Server;
use crate::stream::{PATIENCE, Stream};
use crate::wire::Batch;

/// The work done in one stretch of load.
pub(crate) struct Tally {
    pub(crate) operations: u64,
    /// For each request, nanoseconds from when its batch was due to the check of its reply.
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
    pub(crate) fn connect(server: &Server, batches: impl Iterator<Item = Batch>) -> Result<Self> {
        let poll = Poll::new()?;
        let mut connections = Vec::new();
        for (index, batch) in batches.enumerate() {
            let stream = server.connect()?;
            stream.socket.set_nonblocking(true)?;
            poll.registry().register(
                &mut SourceFd(&stream.socket.as_raw_fd()),
                Token(index),
                Interest::READABLE | Interest::WRITABLE,
            )?;
            connections.push(Connection {
                stream,
                inbox: Inbox::new(),
                batch,
                written: 0,
                due: Instant::now(),
            });
        }
        Ok(Self { poll, connections })
    }

    /// Sends batches from `fill` for `duration`, then awaits the last replies, so that all the work
    /// that the server did is counted.
    ///
    /// With no `gaps`, a connection sends again as soon as it is answered. With them the loop is
    /// open: batches fall due at those intervals whatever the server does, and one that has to
    /// wait for a free connection has that wait in its latency.
    pub(crate) fn run(
        &mut self,
        duration: Duration,
        mut gaps: Option<impl FnMut() -> Duration>,
        mut fill: impl FnMut(&mut Batch),
    ) -> Result<Tally> {
        let mut tally = Tally::new()?;
        let mut events = Events::with_capacity(self.connections.len());
        let mut idle: VecDeque<_> = (0..self.connections.len()).collect();
        let mut next_due = Instant::now();
        let deadline = next_due + duration;
        while next_due < deadline || idle.len() < self.connections.len() {
            let now = Instant::now();
            ensure!(now < deadline + PATIENCE, "the server stopped answering");
            if gaps.is_none() {
                next_due = now;
            }
            while next_due <= now
                && next_due < deadline
                && let Some(index) = idle.pop_front()
            {
                let due = gaps.is_some().then_some(next_due);
                self.connections[index].start_batch(&mut fill, due)?;
                next_due += gaps.as_mut().map_or(Duration::ZERO, |gap| gap());
            }

            // Never sleeping spares the server the cost of waking this thread.
            self.poll.poll(&mut events, Some(Duration::ZERO))?;
            for event in &events {
                let connection = &mut self.connections[event.token().0];
                if connection.batch.is_answered() {
                    continue;
                }
                connection.send()?;
                if !(event.is_readable() && connection.receive(&mut tally)?) {
                    continue;
                }
                match gaps.is_none() && now < deadline {
                    true => connection.start_batch(&mut fill, None)?,
                    false => idle.push_back(event.token().0),
                }
            }
        }
        Ok(tally)
    }
}

struct Connection {
    stream: Stream,
    inbox: Inbox,
    batch: Batch,
    written: usize,
    due: Instant,
}

impl Connection {
    /// A batch that has no time of its own is due once it has been made.
    fn start_batch(&mut self, fill: impl FnOnce(&mut Batch), due: Option<Instant>) -> Result<()> {
        self.batch.clear();
        fill(&mut self.batch);
        self.written = 0;
        self.due = due.unwrap_or_else(Instant::now);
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
        while let Some(receipt) = self.inbox.receive(&mut self.stream, &mut self.batch)? {
            if receipt.answered > 0 {
                tally.record_latency(self.due, receipt.answered);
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
