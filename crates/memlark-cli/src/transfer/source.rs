//! Reading every item of live servers: one connection lists the keys, and another fetches them.

use anyhow::{Context, Result};
use indicatif::ProgressBar;

use super::pipeline::Found;
use super::tally::Failure;
use super::{Feed, Item};
use crate::cluster::Cluster;
use crate::key::Key;
use crate::net::{Address, Connection, Dialer, Servers};
use crate::protocol::items::{MetaValue, queue_meta};
use crate::protocol::listing::Listing;
use crate::protocol::stats::Stats;
use crate::reply::{number, unexpected};
use crate::time;

/// A server stops reading while its replies go unread, so a round's requests have to fit in the
/// sockets' buffers.
const REQUEST_BYTES: usize = 32 << 10;
/// Value, client flags, time to live and CAS; `u` leaves the item's place in the LRU alone.
const FETCH_FLAGS: &str = "v f t c u";
/// memcached's unsigned `t` wraps if its clock ticks past the expiry during the request.
const WRAPPED_TTL: i64 = u32::MAX as i64 - 60;

pub(super) struct Sources {
    servers: Servers,
    dialer: Dialer,
    item_count: u64,
}

impl Sources {
    /// Checks that every server answers, before anything is written.
    pub(super) fn connect(cluster: &Cluster) -> Result<Self> {
        let mut item_count = 0_u64;
        for address in cluster.servers.iter() {
            let mut connection = cluster.dialer.connect(address)?;
            let stats = Stats::fetch(&mut connection, &[]).with_context(|| address.to_string())?;
            item_count = item_count.saturating_add(stats.number("curr_items").unwrap_or(0));
        }
        Ok(Self {
            servers: cluster.servers.clone(),
            dialer: cluster.dialer.clone(),
            item_count,
        })
    }

    pub(super) fn read(self, feed: &mut Feed) -> Result<()> {
        let progress = feed.progress(Some(self.item_count));
        for address in self.servers.iter() {
            let mut lister = self.dialer.connect(address)?;
            let mut fetcher = Fetcher {
                address,
                connection: self.dialer.connect(address)?,
                won: Vec::new(),
            };
            (fetcher.read_all(&mut lister, feed, &progress))
                .with_context(|| address.to_string())?;
        }
        Ok(())
    }
}

struct Fetcher<'a> {
    address: &'a Address,
    connection: Connection,
    /// Stale items that the server has told us alone to refresh, with their CAS tokens.
    won: Vec<(Key, u64)>,
}

impl Fetcher<'_> {
    fn read_all(
        &mut self,
        lister: &mut Connection,
        feed: &mut Feed,
        progress: &ProgressBar,
    ) -> Result<()> {
        let mut listing = Listing::start(lister)?;
        loop {
            let keys = self.request_round(&mut listing, feed)?;
            if keys.is_empty() {
                return Ok(());
            }
            progress.inc(keys.len() as u64);
            // Taken before the replies, so that a slow target does not lengthen any life.
            let asked_at = time::now();
            for key in keys {
                feed.push(self.receive(key, asked_at)?)?;
            }
            self.return_wins()?;
        }
    }

    fn request_round(&mut self, listing: &mut Listing<'_>, feed: &mut Feed) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        while self.connection.queue().len() < REQUEST_BYTES
            && let Some(listed) = listing.next()?
        {
            match listed.key.spelling() {
                Ok(key) => queue_meta(&mut self.connection, "mg", &key, FETCH_FLAGS),
                Err(cause) => {
                    feed.push(Found::Failed(Failure::new(
                        self.address,
                        &listed.key,
                        &cause,
                    )))?;
                    continue;
                }
            }
            keys.push(listed.key);
        }
        self.connection.send().map(|()| keys)
    }

    fn receive(&mut self, key: Key, asked_at: u64) -> Result<Found> {
        let line = self.connection.read_line()?;
        let reply = match line {
            b"EN" => return Ok(Found::Expired),
            _ if line.starts_with(b"SERVER_ERROR") => {
                let failure = Failure::new(self.address, &key, &unexpected(line));
                return Ok(Found::Failed(failure));
            }
            _ => Reply::parse(line).ok_or_else(|| unexpected(line))?,
        };
        let value = self.connection.read_block(reply.len)?;
        if let Some(token) = reply.won {
            self.won.push((key.clone(), token));
        }
        let expires_at = match reply.ttl {
            _ if reply.is_void => return Ok(Found::Expired),
            -1 => None,
            ttl @ 1..WRAPPED_TTL => Some(asked_at + ttl as u64),
            _ => return Ok(Found::Expired),
        };
        Ok(Found::Item(Item {
            key,
            value,
            flags: reply.flags,
            expires_at,
        }))
    }

    /// Marks those items stale again, or no real client would ever be told to refresh them.
    fn return_wins(&mut self) -> Result<()> {
        for (key, token) in &self.won {
            let flags = format!("I C{token}");
            queue_meta(&mut self.connection, "md", &key.spelling()?, &flags);
        }
        self.connection.send()?;
        (self.won.drain(..)).try_for_each(|_| self.connection.read_line().map(drop))
    }
}

struct Reply {
    len: u64,
    flags: u32,
    ttl: i64,
    /// It is stale, or only holds the place of a value that a client is working out. A copy would
    /// pass for a good value.
    is_void: bool,
    won: Option<u64>,
}

impl Reply {
    fn parse(line: &[u8]) -> Option<Self> {
        let header = MetaValue::parse(line)?;
        let has = |letter| header.flag(letter).is_some();
        Some(Self {
            len: header.len,
            flags: number(header.flag(b'f')?)?,
            ttl: number(header.flag(b't')?)?,
            is_void: has(b'X') || (header.len == 0 && has(b'Z')),
            won: header.flag(b'W').and_then(|_| number(header.flag(b'c')?)),
        })
    }
}
