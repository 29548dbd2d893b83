//! `stats usage`: a pass over all items, a slice at a time.

use memlark_protocol::usage::{Breakdown, ListedItem, Usage};
use memlark_store::{Scan, Time};

use crate::cache::Cache;
use crate::counters::Statistics;

/// Items examined each time a shard is locked: a few microseconds of work.
const ITEMS_PER_SLICE: usize = 64;

pub(crate) struct UsageWalk {
    scan: Scan,
    breakdown: Breakdown,
    examined: u64,
}

impl UsageWalk {
    pub(crate) fn new(prefix: &[u8]) -> Self {
        Self {
            scan: Scan::default(),
            breakdown: Breakdown::new(prefix),
            examined: 0,
        }
    }

    /// Counts the next few items. Returns false once the pass is complete.
    pub(crate) fn slice(&mut self, cache: &Cache, now: Time) -> bool {
        // The keys are copied, so that the shard is not locked while they are reduced to their
        // shapes.
        let mut keys = Vec::with_capacity(64 * ITEMS_PER_SLICE);
        let mut items = Vec::with_capacity(ITEMS_PER_SLICE);
        let has_more = (cache.store).scan(&mut self.scan, now, ITEMS_PER_SLICE, |item| {
            self.examined += 1;
            if cache.is_hold(&item) {
                return;
            }
            let on_flash = item.value.place.map_or(0, |place| place.value_len());
            let listed = ListedItem {
                key: &[],
                bytes: (item.size + on_flash) as u64,
                ttl: item.attributes.expiry.remaining(now),
                fetched: item.attributes.fetched,
            };
            items.push((keys.len()..keys.len() + item.key.len(), listed));
            keys.extend_from_slice(item.key);
        });
        for (range, item) in items {
            let key = &keys[range];
            self.breakdown.add_item(&ListedItem { key, ..item });
        }
        has_more
    }

    /// The items so far, under any prefix. They come in random order.
    #[cfg(feature = "http")]
    pub(crate) fn examined(&self) -> u64 {
        self.examined
    }

    /// The memory that it takes.
    pub(crate) fn size(&self) -> usize {
        self.scan.size() + self.breakdown.size()
    }

    /// What it has found so far.
    pub(crate) fn usage(&self, cache: &Cache, statistics: &Statistics) -> Usage {
        let reads = statistics.reads();
        let evictions = cache.store.stats(cache.clock.now()).total().evicted;
        let traffic = (statistics.shapes).tallies([reads.hits, reads.misses, evictions]);
        self.breakdown.clone().finish_with_traffic(&traffic)
    }
}
