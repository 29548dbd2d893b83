//! A blocking text client, for loading a server and for the workloads that are not timed.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::inbox::Inbox;
use crate::item::Item;
use crate::wire::{Batch, Protocol};

/// How long a server may keep the generator waiting before the run fails.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);

/// Sets in a pipeline, or keys in a get.
pub(crate) const BATCH_LEN: usize = 200;

pub(crate) fn connect(address: SocketAddr) -> Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, PATIENCE).context("connecting")?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

pub(crate) struct Client {
    stream: TcpStream,
    inbox: Inbox,
    batch: Batch,
}

impl Client {
    /// Every item that this client sets lives for `ttl` seconds.
    pub(crate) fn connect(address: SocketAddr, ttl: u32) -> Result<Self> {
        let stream = connect(address)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self {
            stream,
            inbox: Inbox::new(),
            batch: Batch::new(Protocol::Text, ttl),
        })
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

    /// The number of worker threads, if the server's `stats` has it.
    pub(crate) fn worker_threads(&mut self) -> Result<Option<u32>> {
        self.stream.write_all(b"stats\r\n")?;
        let mut threads = None;
        for line in BufReader::new(&self.stream).lines() {
            let line = line.context("reading statistics")?;
            let Some(statistic) = line.strip_prefix("STAT ") else {
                break;
            };
            if let Some(count) = statistic.strip_prefix("threads ") {
                threads = count.parse().ok();
            }
        }
        Ok(threads)
    }

    fn exchange(&mut self) -> Result<()> {
        self.stream
            .write_all(self.batch.request())
            .context("sending a request")?;
        while !self.batch.is_answered() {
            self.inbox
                .receive(&self.stream, &mut self.batch)?
                .context("the server stopped answering")?;
        }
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
