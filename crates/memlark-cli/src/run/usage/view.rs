//! Usage as tables.

use memlark_protocol::usage::{TTL_RANGES, Tally, Usage};

use crate::escape::Quoted;
use crate::slips::typed;
use crate::table::{Table, wrap};
use crate::units::{self, or_unknown};

pub(super) struct View<'a> {
    pub(super) usage: &'a Usage,
    pub(super) prefix: &'a [u8],
    pub(super) server_count: usize,
    /// The servers that gave only a listing of their keys.
    pub(super) only_listed: &'a [String],
    /// The most prefixes to show.
    pub(super) limit: usize,
    pub(super) width: usize,
}

impl View<'_> {
    pub(super) fn lines(&self) -> Vec<String> {
        let mut parts = vec![wrap(&self.heading(), self.width)];
        if self.usage.total != Tally::default() {
            parts.push(self.sizes());
        }
        if self.usage.total.items > 0 {
            parts.extend([self.times_to_live(), self.biggest()]);
        }
        let notes = self.notes().into_iter();
        parts.push(notes.flat_map(|note| wrap(&note, self.width)).collect());
        parts.retain(|part| !part.is_empty());
        parts.join(&String::new())
    }

    fn heading(&self) -> String {
        let total = &self.usage.total;
        let mut heading = format!(
            "{} in {}",
            units::items(total.items),
            units::bytes(total.bytes)
        );
        if !self.prefix.is_empty() {
            heading += &format!(" under {}", Quoted(self.prefix));
        }
        if self.server_count > 1 {
            heading += &format!(", on {} servers", self.server_count);
        }
        heading
    }

    fn rows(&self) -> impl Iterator<Item = (String, &Tally)> {
        let rows = self.usage.rows.iter().take(self.limit);
        let other = Some(&self.usage.other).filter(|&it| *it != Tally::default());
        let total = (self.usage.rows.len() != 1 || other.is_some()).then_some(&self.usage.total);
        (rows.map(|row| (Quoted(&row.prefix).to_string(), &row.tally)))
            .chain(other.map(|it| ("(other)".into(), it)))
            .chain(total.map(|it| ("(all)".into(), it)))
    }

    fn sizes(&self) -> Vec<String> {
        let traffic: &[_] = match self.usage.has_traffic {
            true => &["HITS", "EVICTED"],
            false => &[],
        };
        let titles = ["PREFIX", "BYTES", "SHARE", "ITEMS", "UNREAD"];
        let mut table = Table::new(titles.iter().chain(traffic).copied());
        for (name, tally) in self.rows() {
            table.add([
                name,
                units::bytes(tally.bytes),
                share(tally.bytes, self.usage.total.bytes),
                units::count(tally.items),
                share(tally.unread, tally.items),
                or_unknown(tally.hit_ratio(), units::percent),
                units::count(tally.evictions),
            ]);
        }
        table.lines(self.width)
    }

    fn times_to_live(&self) -> Vec<String> {
        let ranges = TTL_RANGES.map(|(name, limit)| match limit {
            u64::MAX => name.to_uppercase(),
            _ => format!("≤{name}"),
        });
        // A range that holds no item takes no room.
        let counts = |tally: &Tally| tally.ttls.into_iter().chain([tally.no_ttl]);
        let is_used: Vec<_> = counts(&self.usage.total).map(|items| items > 0).collect();
        let titles = ranges.iter().map(String::as_str).chain(["NEVER"]);
        let titles = titles.zip(&is_used).filter(|(_, is_used)| **is_used);
        let mut table = Table::new(["EXPIRES IN"].into_iter().chain(titles.map(|(it, _)| it)));
        for (name, tally) in self.rows().filter(|(_, tally)| tally.items > 0) {
            let counts = counts(tally).zip(&is_used).filter(|(_, is_used)| **is_used);
            let shares = counts.map(|(items, _)| match items {
                0 => units::UNKNOWN.into(),
                _ => share(items, tally.items),
            });
            table.add([name].into_iter().chain(shares));
        }
        table.lines(self.width)
    }

    fn biggest(&self) -> Vec<String> {
        let mut table = Table::new(["BIGGEST KEYS", "BYTES"]);
        for it in self.usage.biggest.iter().take(self.limit) {
            table.add([Quoted(&it.key).to_string(), units::bytes(it.bytes)]);
        }
        table.lines(self.width)
    }

    fn notes(&self) -> Vec<String> {
        let (rows, mut notes) = (&self.usage.rows, Vec::new());
        if !self.only_listed.is_empty() {
            notes.push(format!(
                "Hit ratios and evictions are missing: only a key listing can be had from {}.",
                self.only_listed.join(", ")
            ));
        } else if !self.usage.has_traffic && self.usage.total.items > 0 {
            notes.push("Hit ratios and evictions are not kept for so narrow a prefix.".into());
        }
        if rows.len() > self.limit {
            let all = rows.len();
            notes.push(format!(
                "These are the largest of {all} prefixes; --limit {all} shows them all."
            ));
        }
        if let Some(row) = rows.iter().take(self.limit).find(|row| row.narrows) {
            notes.push(format!(
                "To look inside a prefix: usage {}",
                typed(&row.prefix)
            ));
        }
        notes
    }
}

fn share(part: u64, whole: u64) -> String {
    or_unknown(units::ratio(part, whole), units::percent)
}
