//! `/api/keys`: a page of the keys with a prefix, in order. The store keeps no order, so each page
//! takes a pass over all items.

use std::collections::BTreeMap;

use memlark_store::{Scan, Time};
use serde_json::{Value, json};

use super::Site;
use super::keys::Summary;
use super::passes::Pass;
use super::query::Query;
use super::reply::Reply;
use crate::cache::Cache;

const PAGE_LEN: usize = 25;

/// Items examined each time a shard is locked: a few microseconds of work.
const ITEMS_PER_SLICE: usize = 64;

pub(super) struct Search {
    prefix: Vec<u8>,
    after: Vec<u8>,
    scan: Scan,
    /// The first `PAGE_LEN` keys that have the prefix and come after `after`.
    page: BTreeMap<Vec<u8>, Summary>,
    examined: u64,
    /// How many items have the prefix, and how many of those are on earlier pages.
    matches: u64,
    skipped: u64,
}

impl Pass for Search {
    const ITEMS_PER_STEP: u64 = 200_000;

    fn begin(query: Query<'_>) -> Result<Self, Reply> {
        Ok(Self {
            prefix: query.key("prefix")?,
            after: query.key("after")?,
            scan: Scan::default(),
            page: BTreeMap::new(),
            examined: 0,
            matches: 0,
            skipped: 0,
        })
    }

    fn slice(&mut self, cache: &Cache, now: Time) -> bool {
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

    fn examined(&self) -> u64 {
        self.examined
    }

    fn describe(&self, site: &Site) -> Value {
        let now = site.cache.clock.now();
        let items = self
            .page
            .iter()
            .map(|(key, summary)| summary.describe(key, now));
        json!({
            "items": items.collect::<Value>(),
            "matches": self.matches,
            "skipped": self.skipped,
        })
    }
}
