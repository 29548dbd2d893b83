//! What a request does to a key.

use fastrand::Rng;

/// Lifetimes are multiples of this many seconds, so that the time a test takes does not show.
pub(super) const TTL_STEP: u32 = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Item {
    pub(super) value: String,
    pub(super) flags: u32,
    pub(super) ttl: u32,
    pub(super) is_stale: bool,
}

impl Item {
    /// Its value is a number that no other has, padded to `len` bytes.
    pub(super) fn random(rng: &mut Rng, len: usize) -> Self {
        let number = rng.u64(..1 << 62).to_string();
        Self {
            value: format!("{number}{}", "-".repeat(len.saturating_sub(number.len()))),
            flags: rng.u32(..) >> rng.u32(..32),
            ttl: rng.u32(..4) * TTL_STEP,
            is_stale: false,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Op {
    Set(Item),
    Add(Item),
    Replace(Item),
    Append(String),
    Increment,
    Touch(u32),
    Expire,
    Invalidate,
    Delete,
}

impl Op {
    /// Whether it is answered with success, given whether the key has an item.
    pub(super) fn succeeds(&self, is_present: bool) -> bool {
        match self {
            Self::Set(_) => true,
            Self::Add(_) => !is_present,
            _ => is_present,
        }
    }

    pub(super) fn keeps_cas(&self) -> bool {
        matches!(self, Self::Touch(_) | Self::Expire)
    }

    pub(super) fn apply(&self, old: Option<Item>) -> Option<Item> {
        if !self.succeeds(old.is_some()) {
            return old;
        }
        match self {
            Self::Set(new) | Self::Add(new) | Self::Replace(new) => Some(new.clone()),
            Self::Expire | Self::Delete => None,
            Self::Append(more) => old.map(|old| Item {
                value: old.value + more,
                is_stale: false,
                ..old
            }),
            Self::Increment => old.map(|old| Item {
                value: (old.value.parse::<u64>().unwrap() + 1).to_string(),
                ..old
            }),
            &Self::Touch(ttl) => old.map(|old| Item { ttl, ..old }),
            Self::Invalidate => old.map(|old| Item {
                is_stale: true,
                ..old
            }),
        }
    }
}
