//! The result of a breakdown, and its form as statistics.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Tally;
use crate::{Readable, percent_decode};

const MOST_ROWS: usize = 50;
const MOST_KEYS: usize = 10;

/// What the keys under one prefix amount to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The figures for all keys under the prefix.
    pub total: Tally,
    /// The prefixes of the next level that matter most, in order of their bytes.
    pub rows: Vec<Row>,
    /// The figures for the keys that no row covers.
    pub other: Tally,
    /// The biggest items, in order.
    pub biggest: Vec<BigKey>,
    /// Hits, misses and evictions are known.
    pub has_traffic: bool,
}

/// A prefix and its figures.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// A `*` in it stands for a part that varies.
    pub prefix: Vec<u8>,
    /// The prefix can be broken down further.
    pub narrows: bool,
    /// The figures for its keys.
    pub tally: Tally,
}

/// One of the biggest items.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BigKey {
    /// Its key.
    pub key: Vec<u8>,
    /// The bytes that it occupies.
    pub bytes: u64,
}

impl Usage {
    /// Adds what another server has under the same prefix.
    pub fn merge(&mut self, other: Self) {
        self.total.add(other.total);
        self.has_traffic &= other.has_traffic;
        for row in other.rows {
            match self.rows.iter_mut().find(|own| own.prefix == row.prefix) {
                Some(own) => {
                    own.tally.add(row.tally);
                    own.narrows |= row.narrows;
                }
                None => self.rows.push(row),
            }
        }
        self.finish_rows();
        for big in other.biggest {
            self.offer_key(&big.key, big.bytes);
        }
    }

    /// Keeps a key if it is among the biggest.
    pub(super) fn offer_key(&mut self, key: &[u8], bytes: u64) {
        let is_ahead = |it: &BigKey| (Reverse(it.bytes), &*it.key) <= (Reverse(bytes), key);
        if !self.biggest.get(MOST_KEYS - 1).is_some_and(is_ahead) {
            let (at, key) = (self.biggest.partition_point(is_ahead), key.into());
            self.biggest.insert(at, BigKey { key, bytes });
            self.biggest.truncate(MOST_KEYS);
        }
    }

    /// Keeps the rows that matter most, puts them in order, and works out what is left.
    pub(super) fn finish_rows(&mut self) {
        let share = |row: &Row| row.tally.share_of(&self.total);
        self.rows.sort_by(|a, b| share(b).total_cmp(&share(a)));
        self.rows.truncate(MOST_ROWS);
        self.rows.sort_by_key(|row| Reverse(row.tally.bytes));
        self.other = self.total;
        for row in &self.rows {
            self.other.subtract(row.tally);
        }
    }

    /// The names and values that `stats usage` answers with.
    pub fn to_stats(&self) -> Vec<(String, String)> {
        let mut stats = Vec::new();
        self.add_tally("total", self.total, &mut stats);
        for (rank, row) in (1..).zip(&self.rows) {
            let narrows = if row.narrows { "yes" } else { "no" };
            stats.push((format!("{rank}:prefix"), Readable(&row.prefix).to_string()));
            stats.push((format!("{rank}:narrows"), narrows.into()));
            self.add_tally(&rank.to_string(), row.tally, &mut stats);
        }
        if self.other != Tally::default() {
            self.add_tally("other", self.other, &mut stats);
        }
        for (rank, big) in (1..).zip(&self.biggest) {
            let key = Readable(&big.key).to_string();
            stats.push((format!("biggest:{rank}:key"), key));
            stats.push((format!("biggest:{rank}:bytes"), big.bytes.to_string()));
        }
        stats
    }

    fn add_tally(&self, group: &str, mut tally: Tally, stats: &mut Vec<(String, String)>) {
        let ratio = tally.hit_ratio().filter(|_| self.has_traffic);
        let figures = Tally::NAMES.into_iter().zip(tally.figures());
        let known = figures.take_while(|(name, _)| self.has_traffic || *name != "hits");
        stats.extend(known.map(|(name, figure)| (format!("{group}:{name}"), figure.to_string())));
        stats.extend(ratio.map(|ratio| (format!("{group}:hit_ratio"), format!("{ratio:.4}"))));
    }

    /// Reads what [`Usage::to_stats`] gives, or returns `None` if it is something else.
    pub fn from_stats<'a>(stats: impl IntoIterator<Item = (&'a str, &'a str)>) -> Option<Self> {
        let stats: HashMap<_, _> = stats.into_iter().collect();
        let find = |group: &str, name: &str| stats.get(&*format!("{group}:{name}")).copied();
        let tally = |group: &str| {
            let mut tally = Tally::default();
            for (name, figure) in Tally::NAMES.into_iter().zip(tally.figures()) {
                *figure = find(group, name).map_or(Some(0), |it| it.parse().ok())?;
            }
            Some(tally)
        };
        let rows = (1_usize..).map(|rank| rank.to_string()).map_while(|group| {
            let prefix = percent_decode(find(&group, "prefix")?.as_bytes());
            let narrows = find(&group, "narrows") == Some("yes");
            Some(tally(&group).map(|tally| Row {
                prefix,
                narrows,
                tally,
            }))
        });
        let biggest = (1_usize..).map_while(|rank| {
            let group = format!("biggest:{rank}");
            let key = percent_decode(find(&group, "key")?.as_bytes());
            let bytes = find(&group, "bytes").and_then(|it| it.parse().ok());
            Some(bytes.map(|bytes| BigKey { key, bytes }))
        });
        Some(Self {
            total: find("total", "items").and(tally("total"))?,
            rows: rows.collect::<Option<_>>()?,
            other: tally("other")?,
            biggest: biggest.collect::<Option<_>>()?,
            has_traffic: find("total", "hits").is_some(),
        })
    }
}
