//! A blocking text client, for loading a server and for the workloads that are not timed.

use std::io::{BufRead, BufReader, Write};
use std::mem;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use crate::inbox::Inbox;
use crate::item::Item;
use crate::stream::Stream;
use crate::wire::{Batch, Protocol};

/// Sets in a pipeline, or keys in a get.
pub(crate) const BATCH_LEN: usize = 200;

pub(crate) struct Client {
    stream: Stream,
    inbox: Inbox,
    batch: Batch,
    longest_wait: Duration,
}

impl Client {
    /// Every item that this client sets lives for `ttl` seconds.
    pub(crate) fn connect(address: SocketAddr, ttl: u32) -> Result<Self> {
        Stream::connect(address, None).map(|stream| Self::over(stream, ttl))
    }

    pub(crate) fn over(stream: Stream, ttl: u32) -> Self {
        Self {
            stream,
            inbox: Inbox::new(),
            batch: Batch::new(Protocol::Text, ttl),
            longest_wait: Duration::ZERO,
        }
    }

    /// In seconds, the longest that a request or a batch has taken since the last call.
    pub(crate) fn take_longest_wait(&mut self) -> f64 {
        mem::take(&mut self.longest_wait).as_secs_f64()
    }

    pub(crate) fn set_all(&mut self, items: impl IntoIterator<Item = Item>) -> Result<()> {
        in_batches(items, |items| {
            self.batch.clear();
            items.iter().for_each(|item| self.batch.set(item));
            self.exchange()
        })
    }

    /// Gets `items` in one request and returns those that missed.
    pub(crate) fn get_missing(&mut self, items: &[Item]) -> Result<&[Item]> {
        self.batch.clear();
        self.batch.get_many(items);
        self.exchange()?;
        Ok(&self.batch.missed)
    }

    pub(crate) fn count_hits(&mut self, items: impl IntoIterator<Item = Item>) -> Result<u64> {
        let mut hits = 0;
        in_batches(items, |items| {
            hits += items.len() - self.get_missing(items)?.len();
            Ok(())
        })?;
        Ok(hits as u64)
    }

    /// The value of a number in `stats`, if the server has it.
    pub(crate) fn statistic(&mut self, name: &str) -> Result<Option<u64>> {
        let (prefix, mut value) = (format!("STAT {name} "), None);
        self.ask("stats", |line| {
            value = value.or_else(|| line.strip_prefix(&prefix)?.parse().ok());
            line.starts_with("STAT ")
        })?;
        Ok(value)
    }

    /// Sends a request and checks its one line of reply.
    pub(crate) fn command(&mut self, request: &str, expected: &str) -> Result<()> {
        let reply = self.ask(request, |_| false)?;
        ensure!(reply == expected, "expected {expected}, got {reply}");
        Ok(())
    }

    /// Sends a request, and returns the first line of reply that `goes_on` declines.
    pub(crate) fn ask(
        &mut self,
        request: &str,
        mut goes_on: impl FnMut(&str) -> bool,
    ) -> Result<String> {
        let start = Instant::now();
        self.stream.write_all(format!("{request}\r\n").as_bytes())?;
        for line in BufReader::new(&mut self.stream).lines() {
            let line = line.context("reading a reply")?;
            if !goes_on(&line) {
                self.longest_wait = self.longest_wait.max(start.elapsed());
                return Ok(line);
            }
        }
        bail!("the server closed the connection")
    }

    fn exchange(&mut self) -> Result<()> {
        let start = Instant::now();
        self.stream
            .write_all(self.batch.request())
            .context("sending a request")?;
        while !self.batch.is_answered() {
            self.inbox
                .receive(&mut self.stream, &mut self.batch)?
                .context("the server stopped answering")?;
        }
        self.longest_wait = self.longest_wait.max(start.elapsed());
        Ok(())
    }
}

fn in_batches(
    items: impl IntoIterator<Item = Item>,
    mut handle: impl FnMut(&[Item]) -> Result<()>,
) -> Result<()> {
    let mut items = items.into_iter();
    let mut batch = Vec::with_capacity(BATCH_LEN);
    loop {
        batch.clear();
        batch.extend(items.by_ref().take(BATCH_LEN));
        if batch.is_empty() {
            return Ok(());
        }
        handle(&batch)?;
    }
}
