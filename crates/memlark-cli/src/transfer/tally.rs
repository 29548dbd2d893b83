//! What became of each item.

use std::fmt;

use serde_json::{Value, json};

use super::evictions::Overflow;
use crate::key::Key;
use crate::net::Address;

#[derive(Default)]
pub(super) struct Tally {
    /// What this command calls a copied item.
    verb: &'static str,
    pub(super) copied: u64,
    /// The target had the key, and kept its own item.
    pub(super) present: u64,
    /// Expired, deleted, evicted or invalidated before its turn.
    pub(super) expired: u64,
    failed: u64,
    first_failure: Option<String>,
    /// Reads that a source's statistics show as hits.
    pub(super) counted_as_hits: u64,
    pub(super) overflows: Vec<Overflow>,
}

/// Why one item was left out.
pub(super) struct Failure(String);

impl Failure {
    pub(super) fn new(server: &Address, key: &Key, cause: &anyhow::Error) -> Self {
        Self(format!("{server}: key {key}: {cause}"))
    }
}

impl Tally {
    pub(super) fn new(verb: &'static str) -> Self {
        Self {
            verb,
            ..Self::default()
        }
    }

    pub(super) fn fail(&mut self, failure: Failure) {
        self.failed += 1;
        self.first_failure.get_or_insert(failure.0);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.copied + self.present + self.expired + self.failed == 0
    }

    pub(super) fn first_failure(&self) -> Option<&str> {
        self.first_failure.as_deref()
    }

    pub(super) fn json(&self, is_complete: bool) -> Value {
        let mut object = json!({
            "copied": self.copied,
            "present": self.present,
            "expired": self.expired,
            "failed": self.failed,
            "complete": is_complete,
        });
        if self.counted_as_hits > 0 {
            object["counted_as_hits"] = self.counted_as_hits.into();
        }
        if !self.overflows.is_empty() {
            object["evictions"] = self.overflows.iter().map(Overflow::json).collect();
        }
        object
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}, ", self.copied, self.verb)?;
        if self.present > 0 {
            write!(f, "{} already present, ", self.present)?;
        }
        write!(f, "{} expired, {} failed", self.expired, self.failed)
    }
}
