//! Every key of a server, from `lru_crawler metadump`.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode;

use crate::key::Key;
use crate::net::Connection;
use crate::reply::{fields, number, unexpected};

/// memcached has one crawler, which its own search for expired items can occupy for a while.
const BUSY_PATIENCE: Duration = Duration::from_secs(60);
const BUSY_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Listed {
    pub(crate) key: Key,
    /// Unix time, by the server's clock.
    pub(crate) expires_at: Option<u64>,
    /// When it was last read or written, by the same clock.
    pub(crate) accessed_at: Option<u64>,
    /// The memory that it takes, with its key and its header.
    pub(crate) size: Option<u64>,
    pub(crate) was_read: bool,
    /// Older servers do not list them.
    pub(crate) flags: Option<u32>,
}

/// It takes over its connection until it has been read to the end.
pub(crate) struct Listing<'a> {
    connection: &'a mut Connection,
    next: Option<Listed>,
}

impl<'a> Listing<'a> {
    pub(crate) fn start(connection: &'a mut Connection) -> Result<Self> {
        let next = first(connection).context("cannot list its keys")?;
        Ok(Self { connection, next })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Listed>> {
        let listed = self.next.take();
        if listed.is_some() {
            self.next = parse(self.connection.read_line()?)?;
        }
        Ok(listed)
    }

    pub(crate) fn next_with_prefix(&mut self, prefix: &[u8]) -> Result<Option<Listed>> {
        loop {
            match self.next()? {
                Some(listed) if !listed.key.bytes().starts_with(prefix) => {}
                found => return Ok(found),
            }
        }
    }
}

fn first(connection: &mut Connection) -> Result<Option<Listed>> {
    let started = Instant::now();
    loop {
        // `all` would walk the LRU lists, and miss the items that move meanwhile.
        let mut line = connection.ask(b"lru_crawler metadump hash")?;
        // Older servers start without this line.
        if line == b"OK" {
            line = connection.read_line()?;
        }
        if !line.starts_with(b"BUSY") && !line.starts_with(b"ERROR locked") {
            return parse(line);
        }
        ensure!(
            started.elapsed() < BUSY_PATIENCE,
            "its crawler has been busy for {BUSY_PATIENCE:?}"
        );
        thread::sleep(BUSY_PAUSE);
    }
}

fn parse(line: &[u8]) -> Result<Option<Listed>> {
    if line == b"END" {
        return Ok(None);
    }
    let mut fields = fields(line);
    let Some((b"key", key)) = fields.next() else {
        return Err(unexpected(line));
    };
    let mut listed = Listed {
        key: Key::new(percent_decode(key).collect())?,
        expires_at: None,
        accessed_at: None,
        size: None,
        was_read: false,
        flags: None,
    };
    for (name, value) in fields {
        match name {
            b"exp" => listed.expires_at = number(value),
            b"la" => listed.accessed_at = number(value),
            b"size" => listed.size = number(value),
            b"fetch" => listed.was_read = value == b"yes",
            b"flags" => listed.flags = number(value),
            _ => {}
        }
    }
    Ok(Some(listed))
}
