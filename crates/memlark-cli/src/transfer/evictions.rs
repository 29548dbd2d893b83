//! Whether the targets had room for what they were sent. A full cache takes every item, and
//! evicts others.

use serde_json::{Value, json};

use crate::net::{Address, Dialer, Servers};
use crate::protocol::stats::Stats;
use crate::units;

/// Each target's count of evictions before the transfer, if it tells that.
pub(super) struct Baseline<'a> {
    dialer: &'a Dialer,
    counts: Vec<(&'a Address, u64)>,
}

/// A target that has evicted during the transfer, as it is afterwards.
pub(super) struct Overflow {
    server: String,
    evicted: u64,
    items: u64,
    limit: u64,
}

impl<'a> Baseline<'a> {
    pub(super) fn take(targets: &'a Servers, dialer: &'a Dialer) -> Self {
        let count = |address| Some((address, stats(address, dialer)?.number("evictions")?));
        let counts = targets.iter().filter_map(count).collect();
        Self { dialer, counts }
    }

    pub(super) fn overflows(&self) -> Vec<Overflow> {
        let overflow = |&(address, before): &(&Address, u64)| {
            let stats = stats(address, self.dialer)?;
            Some(Overflow {
                server: address.to_string(),
                evicted: (stats.number("evictions")?.checked_sub(before)).filter(|&it| it > 0)?,
                items: stats.number("curr_items")?,
                limit: stats.number("limit_maxbytes")?,
            })
        };
        self.counts.iter().filter_map(overflow).collect()
    }
}

/// `None` from a proxy, and from a server whose failure the transfer itself reports.
fn stats(address: &Address, dialer: &Dialer) -> Option<Stats> {
    Stats::fetch(&mut dialer.connect(address).ok()?, &[]).ok()
}

impl Overflow {
    pub(super) fn warning(&self) -> String {
        format!(
            "{} is full: it evicted {} items meanwhile, and now holds {} in its {}; \
             give it a larger -m to keep them all",
            self.server,
            self.evicted,
            self.items,
            units::bytes(self.limit)
        )
    }

    pub(super) fn json(&self) -> Value {
        json!({
            "server": self.server,
            "evicted": self.evicted,
            "items": self.items,
            "limit_bytes": self.limit,
        })
    }
}
