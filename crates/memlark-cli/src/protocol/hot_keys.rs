//! A Memlark server's busiest keys, from `stats hotkeys`.

use percent_encoding::percent_decode;

use super::stats::Stats;
use crate::reply::number;

pub(crate) struct HotKeys {
    /// The seconds that the figures cover, at least 1.
    pub(crate) window: u64,
    pub(crate) by_requests: Vec<HotKey>,
    pub(crate) by_bytes: Vec<HotKey>,
}

pub(crate) struct HotKey {
    pub(crate) key: Vec<u8>,
    pub(crate) requests: u64,
    /// The bytes of values that were read or written.
    pub(crate) bytes: u64,
}

impl HotKeys {
    pub(crate) fn parse(stats: &Stats) -> Option<Self> {
        let ranking = |measure: &str| {
            let at = |rank: usize| {
                let field = |name: &str| stats.get(&format!("{measure}:{rank}:{name}"));
                Some(HotKey {
                    key: percent_decode(field("key")?).collect(),
                    requests: number(field("requests")?)?,
                    bytes: number(field("bytes")?)?,
                })
            };
            (1..).map_while(at).collect()
        };
        Some(Self {
            window: stats.number("window_seconds")?.max(1),
            by_requests: ranking("by_requests"),
            by_bytes: ranking("by_bytes"),
        })
    }
}
