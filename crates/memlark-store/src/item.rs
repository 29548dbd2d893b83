//! An item as callers see it.

use crate::memory::PAGE_LEN;
use crate::{Band, Expiry, Pages, Place, Time};

/// A stored item, borrowed while its shard is locked.
#[derive(Clone, Copy, Debug)]
pub struct Item<'a> {
    /// Its key.
    pub key: &'a [u8],
    /// Its value.
    pub value: Value<'a>,
    /// Everything else that is known of it.
    pub attributes: Attributes,
    /// The bytes that it occupies, without its index slot.
    pub size: usize,
}

impl Item<'_> {
    /// The size band that statistics count it in. A value on flash counts only as its `Place`.
    #[inline]
    pub fn band(&self) -> Band {
        let in_memory = self.value.place.map_or(self.value.len(), |_| Place::SIZE);
        Band::of(self.key.len(), in_memory)
    }

    /// The bytes that it occupies with its value in memory, wherever that value is now. For a value
    /// on flash, it may be one too many.
    pub fn whole_size(&self) -> usize {
        match self.value.place.map(Place::value_len) {
            None => self.size,
            // A header names the pages in the field that holds the length of a value on flash.
            Some(len @ PAGE_LEN..) => {
                self.size - size_of::<u64>() + len % PAGE_LEN + Pages::cost(len)
            }
            Some(len) => self.size - Place::SIZE + len,
        }
    }
}

/// A found item.
#[derive(Clone, Copy, Debug)]
pub struct Hit<'a> {
    /// The item as it was before this read.
    pub item: Item<'a>,
    /// This read has created the item.
    pub created: bool,
    /// This reader is the one that should recompute the value: the `W` flag in a reply to `mg`.
    pub won: bool,
}

/// What is stored with a value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    /// The client's own 32 bits.
    pub flags: u32,
    /// When the item expires.
    pub expiry: Expiry,
    /// Changes with every change of the value.
    pub cas: u64,
    /// When the item was last read or written.
    pub last_access: Time,
    /// A count of the item's recent uses, which eviction goes by.
    pub uses: Uses,
    /// The value has been read since it was stored.
    pub fetched: bool,
    /// The value is known to be out of date.
    pub stale: bool,
    /// A client has been told to recompute the value, so others need not: the `Z` flag of `mg`.
    pub leased: bool,
    /// The key came in base64, and is to be shown so.
    pub binary_key: bool,
}

impl Attributes {
    /// The attributes after a read. `uses` stays, since the lookup has already raised it.
    pub(crate) fn read_at(self, now: Time) -> Self {
        Self {
            last_access: now,
            fetched: true,
            ..self
        }
    }
}

/// A count of recent uses, from 0 to 3. Each one spares the item from eviction once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Uses(u8);

impl Uses {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ONE: Self = Self(1);
    /// Two bits: enough to tell hot from warm, and a once-hot item still leaves soon.
    const MOST: u8 = 3;

    /// A count, capped at 3.
    pub fn new(count: u8) -> Self {
        Self(count.min(Self::MOST))
    }

    /// The count.
    pub fn count(self) -> u8 {
        self.0
    }

    pub(crate) fn more(self) -> Self {
        Self::new(self.0 + 1)
    }

    pub(crate) fn fewer(self) -> Self {
        Self(self.0.saturating_sub(1))
    }
}

/// A value, stored as whole 4 KiB pages and then a tail. A value under 4 KiB has only the tail.
#[derive(Clone, Copy, Debug)]
pub struct Value<'a> {
    /// The leading bytes. Clone them to keep them beyond the lock, without a copy.
    pub pages: Option<&'a Pages>,
    /// The bytes after the pages.
    pub tail: &'a [u8],
    /// Where the value is on flash, if it is there. `pages` and `tail` are then empty.
    pub place: Option<Place>,
}

impl<'a> Value<'a> {
    /// A value made of one slice.
    #[inline]
    pub fn of(bytes: &'a [u8]) -> Self {
        Self {
            pages: None,
            tail: bytes,
            place: None,
        }
    }

    /// A value that is on flash.
    #[inline]
    pub fn at(place: Place) -> Self {
        Self {
            place: Some(place),
            ..Self::of(&[])
        }
    }

    /// The length in bytes.
    #[inline]
    pub fn len(&self) -> usize {
        self.pages.map_or(0, Pages::len) + self.tail.len() + self.place.map_or(0, Place::value_len)
    }

    /// Whether the value has no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes, in order.
    pub fn chunks(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let pages = self
            .pages
            .into_iter()
            .flat_map(|pages| pages.chunks_from(0));
        pages.chain([self.tail])
    }

    /// A copy of the bytes.
    pub fn to_vec(&self) -> Vec<u8> {
        self.chunks().collect::<Vec<_>>().concat()
    }
}
