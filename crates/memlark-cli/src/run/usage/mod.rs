//! `usage`: what fills the cache, by key prefix.

mod view;

use anyhow::{Context, Result};
use memlark_protocol::Readable;
use memlark_protocol::usage::{Breakdown, ListedItem, Tally, Usage};
use serde_json::{Value, json};

use super::Client;
use crate::net::Connection;
use crate::output::{Style, with_bytes};
use crate::protocol::listing::Listing;
use crate::protocol::stats::Stats;
use crate::reply;
use crate::status::Status;

impl Client {
    /// What the other servers hold is shown even if one fails.
    pub(super) fn usage(&mut self, prefix: &[u8], limit: usize) -> Result<Status> {
        let (mut sum, mut servers, mut only_listed) = (None::<Usage>, Vec::new(), Vec::new());
        let result = self.on_every_server(|connection, report| {
            let stats = Stats::fetch(connection, &[])?;
            let told = match stats.is_of_memlark() {
                true => ask(connection, prefix)?,
                false => None,
            };
            let usage = match told {
                Some(usage) => usage,
                None => {
                    let usage = from_listing(connection, prefix, stats.server_time())?;
                    only_listed.push(report.server.clone());
                    usage
                }
            };
            match &mut sum {
                Some(sum) => sum.merge(usage),
                None => sum = Some(usage),
            }
            servers.push(report.server.clone());
            Ok(())
        });
        let Some(usage) = sum else {
            return result;
        };
        if self.output.style == Style::Json {
            return self
                .output
                .json(&json(&usage, prefix, &servers))
                .and(result);
        }
        let view = view::View {
            usage: &usage,
            prefix,
            server_count: servers.len(),
            only_listed: &only_listed,
            limit,
            width: self.output.terminal_width().unwrap_or(usize::MAX),
        };
        self.output.lines(view.lines()).and(result)
    }
}

/// `None` from a Memlark that does not have `stats usage`.
fn ask(connection: &mut Connection, prefix: &[u8]) -> Result<Option<Usage>> {
    let prefix = Readable(prefix).to_string();
    let Stats(stats) = match Stats::fetch_unless_refused(connection, &["usage", &prefix])? {
        Err(refusal) if reply::is_unknown_command(&refusal) => return Ok(None),
        stats => stats?,
    };
    let pairs = (stats.iter()).filter_map(|(name, value)| {
        Some((str::from_utf8(name).ok()?, str::from_utf8(value).ok()?))
    });
    let usage = Usage::from_stats(pairs).context("its `stats usage` is malformed")?;
    Ok(Some(usage))
}

fn from_listing(connection: &mut Connection, prefix: &[u8], now: u64) -> Result<Usage> {
    let (mut listing, mut breakdown) = (Listing::start(connection)?, Breakdown::new(prefix));
    while let Some(listed) = listing.next()? {
        breakdown.add_item(&ListedItem {
            key: listed.key.bytes(),
            bytes: listed.size.unwrap_or(0),
            ttl: listed.expires_at.map(|time| time.saturating_sub(now)),
            fetched: listed.was_read,
        });
    }
    Ok(breakdown.finish())
}

fn json(usage: &Usage, prefix: &[u8], servers: &[String]) -> Value {
    let with_tally = |mut object: Value, tally: &Tally| {
        let traffic = |count: u64| usage.has_traffic.then_some(count).into();
        object["items"] = tally.items.into();
        object["bytes"] = tally.bytes.into();
        object["unread"] = tally.unread.into();
        object["hits"] = traffic(tally.hits);
        object["misses"] = traffic(tally.misses);
        object["hit_ratio"] = tally.hit_ratio().filter(|_| usage.has_traffic).into();
        object["evictions"] = traffic(tally.evictions);
        object["ttl"] = tally.named_ttls().collect();
        object
    };
    let mut object = with_bytes(json!({"servers": servers}), "prefix", prefix);
    object["total"] = with_tally(json!({}), &usage.total);
    object["prefixes"] = (usage.rows.iter())
        .map(|row| with_tally(with_bytes(json!({}), "prefix", &row.prefix), &row.tally))
        .collect();
    object["other"] = with_tally(json!({}), &usage.other);
    object["biggest"] = (usage.biggest.iter())
        .map(|it| with_bytes(json!({"bytes": it.bytes}), "key", &it.key))
        .collect();
    object
}
