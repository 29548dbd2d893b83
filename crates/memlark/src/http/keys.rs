//! `/api/item` and `/api/hotkeys`. Looking at an item here does not count as using the item.

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::StatusCode;
use memlark_protocol::Readable;
use memlark_store::{Attributes, Item, Place, Time};
use serde_json::{Value, json};

use super::query::{self, Query};
use super::reply::Reply;
use super::{Site, flash};
use crate::cache::Cache;

/// At most this much of a value is copied, since its shard is locked during the copy.
const SHOWN_LEN: usize = 16 << 10;

/// All of an item but its key and its value's bytes.
pub(super) struct Summary {
    len: usize,
    place: Option<Place>,
    attributes: Attributes,
}

impl Summary {
    /// `None` for the marker that `delete KEY SECONDS` leaves when an old release is emulated.
    pub(super) fn of(item: &Item<'_>, cache: &Cache) -> Option<Self> {
        (!cache.is_hold(item)).then(|| Self {
            len: item.value.len(),
            place: item.value.place,
            attributes: item.attributes,
        })
    }

    pub(super) fn describe(&self, key: &[u8], now: Time) -> Value {
        let attributes = &self.attributes;
        json!({
            "key": Readable(key).to_string(),
            "length": self.len,
            "flags": attributes.flags,
            "ttl": attributes.expiry.remaining(now),
            "idle": now.saturating_sub(attributes.last_access),
            "fetched": attributes.fetched,
            "stale": attributes.stale,
            // JavaScript's numbers have only 53 bits.
            "cas": attributes.cas.to_string(),
        })
    }
}

pub(super) async fn item(site: &Site, query: Query<'_>) -> Result<Reply, Reply> {
    let (cache, key) = (&*site.cache, query.key("key")?);
    if key.is_empty() {
        return Err(query::refusal("give a key, as in ?key=user:1"));
    }
    let absent = || Reply::line(StatusCode::NOT_FOUND, "no such item");
    let (summary, mut start) = inspect(cache, &key).ok_or_else(absent)?;
    let mut description = summary.describe(&key, cache.clock.now());
    if let Some(place) = summary.place {
        description["onFlash"] = true.into();
        if let Some(spill) = site.flash() {
            let read = flash::read(spill, &key, place, SHOWN_LEN).await;
            start = read.unwrap_or_default();
        }
    }
    description["base64"] = BASE64_STANDARD.encode(start).into();
    Ok(Reply::json(&description))
}

/// An item, with the start of its value if that is in memory.
fn inspect(cache: &Cache, key: &[u8]) -> Option<(Summary, Vec<u8>)> {
    let (_alone, now) = (cache.exclusively(), cache.clock.now());
    let mut start = Vec::with_capacity(SHOWN_LEN);
    let found = cache.store.inspect(cache.store.key(key), now, |item| {
        for chunk in item.value.chunks() {
            start.extend_from_slice(&chunk[..chunk.len().min(SHOWN_LEN - start.len())]);
            if start.len() == SHOWN_LEN {
                break;
            }
        }
        Summary::of(&item, cache)
    });
    Some((found??, start))
}

pub(super) fn busiest(site: &Site) -> Reply {
    let (cache, statistics) = (&site.cache, &site.statistics);
    let (_alone, now) = (cache.exclusively(), cache.clock.now());
    let [by_requests, by_bytes] = statistics.hot_keys.busiest(now).map(|ranking| {
        let rows = ranking.iter().map(|(key, tally)| {
            json!({"key": Readable(key).to_string(), "requests": tally.requests, "bytes": tally.bytes})
        });
        rows.collect::<Value>()
    });
    Reply::json(&json!({
        "seconds": statistics.hot_keys.window(statistics.started, now),
        "byRequests": by_requests,
        "byBytes": by_bytes,
    }))
}
