//! An item as a test seeds and inspects it.

use std::time::Duration;

use memlark_store::{Attributes, Expiry, Time};

/// A value and what is stored with it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// The value.
    pub value: Vec<u8>,
    /// The flags, in which clients note how they encoded the value.
    pub flags: u32,
    /// The remaining time to live, or `None` if the item never expires.
    pub ttl: Option<Duration>,
    /// The CAS value. In an item to be inserted, 0 asks for a new one.
    pub cas: u64,
}

impl Item {
    /// An item with no flags that never expires.
    pub fn new(value: impl AsRef<[u8]>) -> Self {
        Self {
            value: value.as_ref().to_vec(),
            flags: 0,
            ttl: None,
            cas: 0,
        }
    }

    /// Sets the flags.
    #[must_use]
    pub fn with_flags(self, flags: u32) -> Self {
        Self { flags, ..self }
    }

    /// Makes the item expire after this long, rounded up to whole seconds.
    #[must_use]
    pub fn with_ttl(self, ttl: Duration) -> Self {
        Self {
            ttl: Some(ttl),
            ..self
        }
    }

    /// Sets the CAS value.
    #[must_use]
    pub fn with_cas(self, cas: u64) -> Self {
        Self { cas, ..self }
    }

    pub(super) fn from_stored(item: &memlark_store::Item<'_>, now: Time) -> Self {
        Self {
            value: item.value.to_vec(),
            flags: item.attributes.flags,
            ttl: item
                .attributes
                .expiry
                .remaining(now)
                .map(Duration::from_secs),
            cas: item.attributes.cas,
        }
    }

    pub(super) fn attributes(&self, now: Time) -> Attributes {
        let seconds = |ttl: Duration| {
            ttl.as_secs()
                .saturating_add((ttl.subsec_nanos() > 0).into())
        };
        let expiry = self
            .ttl
            .map(|ttl| Expiry::at(now.saturating_add(seconds(ttl))));
        Attributes {
            flags: self.flags,
            expiry: expiry.unwrap_or_default(),
            cas: self.cas,
            last_access: now,
            ..Attributes::default()
        }
    }
}
