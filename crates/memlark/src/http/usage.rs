//! `/api/usage`: what fills the cache, by the prefixes of its keys.

use memlark_protocol::Readable;
use memlark_protocol::usage::{BigKey, Row, Tally};
use memlark_store::Time;
use serde_json::{Value, json};

use super::Site;
use super::passes::Pass;
use super::query::Query;
use super::reply::Reply;
use crate::cache::Cache;
use crate::report::UsageWalk;

impl Pass for UsageWalk {
    const ITEMS_PER_STEP: u64 = 100_000;

    fn begin(query: Query<'_>) -> Result<Self, Reply> {
        Ok(Self::new(&query.key("prefix")?))
    }

    fn slice(&mut self, cache: &Cache, now: Time) -> bool {
        UsageWalk::slice(self, cache, now)
    }

    fn examined(&self) -> u64 {
        UsageWalk::examined(self)
    }

    fn describe(&self, site: &Site) -> Value {
        let _alone = site.cache.exclusively();
        let usage = self.usage(&site.cache, &site.statistics);
        let figures = |tally: &Tally| figures(tally, usage.has_traffic);
        let row = |row: &Row| {
            let mut described = figures(&row.tally);
            described["prefix"] = Readable(&row.prefix).to_string().into();
            described
        };
        let big_key =
            |it: &BigKey| json!({"key": Readable(&it.key).to_string(), "bytes": it.bytes});
        json!({
            "total": figures(&usage.total),
            "rows": usage.rows.iter().map(row).collect::<Value>(),
            "other": (usage.other != Tally::default()).then(|| figures(&usage.other)),
            "biggest": usage.biggest.iter().map(big_key).collect::<Value>(),
        })
    }
}

/// Figures of traffic are null where they are unknown.
fn figures(tally: &Tally, has_traffic: bool) -> Value {
    json!({
        "items": tally.items,
        "bytes": tally.bytes,
        "unread": tally.unread,
        "ttls": tally.named_ttls().collect::<Value>(),
        "hitRatio": tally.hit_ratio().filter(|_| has_traffic),
        "evictions": has_traffic.then_some(tally.evictions),
    })
}
