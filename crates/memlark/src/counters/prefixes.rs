//! `stats detail`: requests by the part of their key before a delimiter.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use memlark_protocol::write_listed_key;
use parking_lot::Mutex;

/// Prefixes beyond this many are counted together, so that clients cannot fill the memory.
const MOST_PREFIXES: usize = 10_000;

#[derive(Clone, Copy)]
pub(crate) enum PrefixEvent {
    Miss,
    Hit,
    Set,
    Delete,
}

pub(crate) struct Prefixes {
    delimiter: u8,
    enabled: AtomicBool,
    /// The name for those beyond the limit. It holds the delimiter, which no real prefix can.
    others: Box<[u8]>,
    counts: Mutex<BTreeMap<Box<[u8]>, [u64; 4]>>,
}

impl Prefixes {
    /// Counting starts at once if a delimiter is given.
    pub(crate) fn new(delimiter: Option<u8>) -> Self {
        let (enabled, delimiter) = (delimiter.is_some(), delimiter.unwrap_or(b':'));
        let others = format!("beyond_{MOST_PREFIXES}");
        Self {
            delimiter,
            enabled: AtomicBool::new(enabled),
            others: [&[delimiter], others.as_bytes()].concat().into(),
            counts: Mutex::default(),
        }
    }

    pub(crate) fn delimiter(&self) -> u8 {
        self.delimiter
    }

    #[inline]
    pub(crate) fn is_enabled(&self) -> bool {
        self.enabled.load(Relaxed)
    }

    pub(crate) fn set_enabled(&self, enabled: bool) {
        self.enabled.store(enabled, Relaxed);
    }

    pub(crate) fn count(&self, key: &[u8], event: PrefixEvent) {
        let Some(end) = memchr::memchr(self.delimiter, key).filter(|_| self.is_enabled()) else {
            return;
        };
        let (mut prefix, mut counts) = (&key[..end], self.counts.lock());
        if counts.len() >= MOST_PREFIXES && !counts.contains_key(prefix) {
            prefix = &self.others;
            if counts.len() == MOST_PREFIXES {
                tracing::warn!(
                    "stats detail has {MOST_PREFIXES} prefixes, and counts further ones together \
                     as {} until stats reset",
                    prefix.escape_ascii()
                );
            }
        }
        match counts.get_mut(prefix) {
            Some(counts) => counts[event as usize] += 1,
            None => counts.entry(prefix.into()).or_default()[event as usize] += 1,
        }
    }

    pub(super) fn clear(&self) {
        self.counts.lock().clear();
    }

    /// Writes a line for each prefix, and `END`.
    pub(crate) fn dump(&self, out: &mut Vec<u8>) {
        for (prefix, [misses, hits, sets, deletes]) in &*self.counts.lock() {
            out.extend_from_slice(b"PREFIX ");
            write_listed_key(out, prefix);
            let gets = misses + hits;
            let _ = write!(out, " get {gets} hit {hits} set {sets} del {deletes}\r\n");
        }
        out.extend_from_slice(b"END\r\n");
    }
}
