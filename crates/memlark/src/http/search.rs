//! `/api/keys`: a page of the keys with a prefix, in order.
//!
//! The store keeps no order, so each page takes a pass over all items. A request takes that pass
//! one step on, and if it is not over, says what it has so far and how to resume.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use hyper::StatusCode;
use memlark_store::Scan;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tokio::time::sleep;

use super::keys::Summary;
use super::query::Query;
use super::reply::Reply;
use crate::cache::Cache;

const PAGE_LEN: usize = 25;

/// Items for each hold of a shard's lock: a few microseconds.
const ITEMS_PER_SLICE: usize = 64;

/// A search rests for as long as it works, so it takes at most half of a core from the workers.
const BURST: Duration = Duration::from_millis(1);

/// Few enough that a request is answered well within a second.
const ITEMS_PER_STEP: u64 = 200_000;

/// One more unfinished search ends the one that has waited longest.
const MOST_UNFINISHED: usize = 16;

/// Locked for the whole of a step, so that one search runs at a time.
#[derive(Default)]
pub(super) struct Searches(Mutex<VecDeque<Search>>);

struct Search {
    /// Random, so that none is taken for one of a server that has since restarted.
    id: u64,
    prefix: Vec<u8>,
    after: Vec<u8>,
    scan: Scan,
    /// The first of the keys that have the prefix and come after `after`.
    page: BTreeMap<Vec<u8>, Summary>,
    examined: u64,
    /// Items with the prefix, and those of them on earlier pages.
    matches: u64,
    skipped: u64,
}

impl Searches {
    pub(super) async fn page(&self, cache: &Cache, query: Query<'_>) -> Result<Reply, Reply> {
        let mut unfinished = self.0.lock().await;
        let mut search = match query.number("resume")? {
            None => Search::new(query.key("prefix")?, query.key("after")?),
            Some(id) => {
                let place = unfinished.iter().position(|search| search.id == id);
                let gone =
                    || Reply::line(StatusCode::GONE, "that search has ended; start it again");
                place
                    .and_then(|place| unfinished.remove(place))
                    .ok_or_else(gone)?
            }
        };
        let has_more = search.step(cache).await;
        let reply = Reply::json(&search.describe(cache, has_more));
        unfinished.extend(has_more.then_some(search));
        if unfinished.len() > MOST_UNFINISHED {
            unfinished.pop_front();
        }
        Ok(reply)
    }
}

impl Search {
    fn new(prefix: Vec<u8>, after: Vec<u8>) -> Self {
        Self {
            // JavaScript's numbers have only 53 bits.
            id: RandomState::new().hash_one(()) >> 11,
            prefix,
            after,
            scan: Scan::default(),
            page: BTreeMap::new(),
            examined: 0,
            matches: 0,
            skipped: 0,
        }
    }

    /// Returns false once the pass is complete.
    async fn step(&mut self, cache: &Cache) -> bool {
        let (goal, mut rested) = (self.examined + ITEMS_PER_STEP, Instant::now());
        while self.examined < goal {
            if !self.slice(cache) {
                return false;
            }
            if rested.elapsed() >= BURST {
                sleep(BURST).await;
                rested = Instant::now();
            }
        }
        true
    }

    fn slice(&mut self, cache: &Cache) -> bool {
        let (_alone, now) = (cache.exclusively(), cache.clock.now());
        cache
            .store
            .scan(&mut self.scan, now, ITEMS_PER_SLICE, |item| {
                self.examined += 1;
                let summary =
                    Summary::of(&item, cache).filter(|_| item.key.starts_with(&self.prefix));
                let Some(summary) = summary else { return };
                self.matches += 1;
                let last = self
                    .page
                    .last_key_value()
                    .filter(|_| self.page.len() == PAGE_LEN);
                if item.key <= &self.after[..] {
                    self.skipped += 1;
                } else if last.is_none_or(|(last, _)| item.key < &last[..]) {
                    self.page.insert(item.key.into(), summary);
                    if self.page.len() > PAGE_LEN {
                        self.page.pop_last();
                    }
                }
            })
    }

    fn describe(&self, cache: &Cache, has_more: bool) -> Value {
        let now = cache.clock.now();
        let items = self
            .page
            .iter()
            .map(|(key, summary)| summary.describe(key, now));
        json!({
            "items": items.collect::<Value>(),
            "examined": self.examined,
            "matches": self.matches,
            "skipped": self.skipped,
            "resume": has_more.then_some(self.id),
        })
    }
}
