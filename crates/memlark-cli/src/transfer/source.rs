//! Reading every item of live servers: one connection lists the keys, and another fetches them.

use std::mem;

use anyhow::{Context, Result};
use indicatif::ProgressBar;

use super::pipeline::Found;
use super::tally::Failure;
use super::{Feed, Item};
use crate::cluster::Cluster;
use crate::key::Key;
use crate::net::{Address, Connection, Dialer};
use crate::protocol::items::queue_meta;
use crate::protocol::listing::Listing;
use crate::protocol::peek::{self, Peeked};
use crate::protocol::stats::Stats;
use crate::reply::unexpected;
use crate::time;

/// A server stops reading while its replies go unread, so a round's requests have to fit in the
/// sockets' buffers.
const REQUEST_BYTES: usize = 32 << 10;
const KEYS_PER_STEP: u64 = 4096;

pub(super) struct Sources {
    /// Each with whether it is a Memlark.
    servers: Vec<(Address, bool)>,
    dialer: Dialer,
    prefix: Option<Key>,
    item_count: u64,
}

impl Sources {
    /// Checks that every server answers, before anything is written.
    pub(super) fn connect(cluster: &Cluster, prefix: Option<Key>) -> Result<Self> {
        let (mut servers, mut item_count) = (Vec::new(), 0_u64);
        for address in cluster.servers.iter() {
            let mut connection = cluster.dialer.connect(address)?;
            let stats = Stats::fetch(&mut connection, &[]).with_context(|| address.to_string())?;
            item_count = item_count.saturating_add(stats.number("curr_items").unwrap_or(0));
            servers.push((address.clone(), stats.is_of_memlark()));
        }
        Ok(Self {
            servers,
            dialer: cluster.dialer.clone(),
            prefix,
            item_count,
        })
    }

    pub(super) fn read(self, feed: &mut Feed) -> Result<()> {
        let progress = feed.progress(Some(self.item_count));
        for (address, is_memlark) in &self.servers {
            let mut lister = self.dialer.connect(address)?;
            let mut fetcher = Fetcher {
                address,
                connection: self.dialer.connect(address)?,
                prefix: self.prefix.as_ref().map_or(&[], Key::bytes),
                progress: &progress,
                won: Vec::new(),
                hits: 0,
            };
            let mut read = || {
                let is_uncounted = *is_memlark && peek::stop_counting(&mut fetcher.connection)?;
                fetcher.read_all(&mut lister, feed)?;
                feed.push(Found::CountedAsHits(if is_uncounted {
                    0
                } else {
                    fetcher.hits
                }))
            };
            read().with_context(|| address.to_string())?;
        }
        Ok(())
    }
}

struct Fetcher<'a> {
    address: &'a Address,
    connection: Connection,
    prefix: &'a [u8],
    progress: &'a ProgressBar,
    /// Stale items that the server has picked this client to refresh (the `W` flag), with their CAS
    /// tokens.
    won: Vec<(Key, u64)>,
    hits: u64,
}

impl Fetcher<'_> {
    fn read_all(&mut self, lister: &mut Connection, feed: &mut Feed) -> Result<()> {
        let mut listing = Listing::start(lister)?;
        loop {
            let keys = self.request_round(&mut listing, feed)?;
            if keys.is_empty() {
                return Ok(());
            }
            // Taken before the replies, so that a slow target does not extend any item's time to
            // live.
            let asked_at = time::now();
            for key in keys {
                feed.push(self.receive(key, asked_at)?)?;
            }
            peek::return_wins(&mut self.connection, &mut self.won)?;
        }
    }

    fn request_round(&mut self, listing: &mut Listing<'_>, feed: &mut Feed) -> Result<Vec<Key>> {
        let (mut keys, mut uncounted) = (Vec::new(), 0);
        while self.connection.queue().len() < REQUEST_BYTES
            && let Some(listed) = listing.next()?
        {
            // The bar is for the whole listing, and is not moved for every single key.
            uncounted += 1;
            if uncounted == KEYS_PER_STEP {
                self.progress.inc(mem::take(&mut uncounted));
            }
            if !listed.key.bytes().starts_with(self.prefix) {
                continue;
            }
            match listed.key.spelling() {
                Ok(key) => queue_meta(&mut self.connection, "mg", &key, peek::WITH_VALUE),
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
        self.progress.inc(uncounted);
        self.connection.send().map(|()| keys)
    }

    fn receive(&mut self, key: Key, asked_at: u64) -> Result<Found> {
        let line = self.connection.read_line()?;
        let peeked = match line {
            b"EN" => return Ok(Found::Expired),
            _ if line.starts_with(b"SERVER_ERROR") => {
                let failure = Failure::new(self.address, &key, &unexpected(line));
                return Ok(Found::Failed(failure));
            }
            _ => Peeked::parse(line).ok_or_else(|| unexpected(line))?,
        };
        let value = self.connection.read_block(peeked.len)?;
        self.hits += 1;
        self.won
            .extend(peeked.won.map(|token| (key.clone(), token)));
        // On the target, a stale item or a placeholder would look like a good value.
        if peeked.is_stale || peeked.is_placeholder || peeked.ttl == Some(0) {
            return Ok(Found::Expired);
        }
        Ok(Found::Item(Item {
            key,
            value,
            flags: peeked.flags,
            expires_at: peeked.ttl.map(|ttl| asked_at + ttl),
        }))
    }
}
