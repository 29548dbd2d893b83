//! Telling a journal of every change, so that it can rebuild the store.

use crate::{Attributes, Item, Time, Value};

/// A key's new state. Expiry is no change: it follows from the time.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    /// The key has this item.
    Stored(&'a Item<'a>),
    /// The key has this item, whose value is its last one with something added.
    Joined(&'a Item<'a>, Join),
    /// Its item has another expiry, CAS value or mark, and the same value.
    Amended(&'a Item<'a>),
    /// A reader has won the right to refresh its item, and nothing else has changed.
    Leased(&'a Item<'a>),
    /// It has no item. This is also said when a change finds none, since a journal may still
    /// know of one that the store had no room to load.
    Removed(&'a [u8]),
}

impl<'a> Change<'a> {
    /// What it amounts to that `item` had the attributes `old`. Traces of reads are no change.
    #[inline]
    pub(crate) fn amending(old: Attributes, item: &'a Item<'a>) -> Option<Self> {
        let lasting = |it: Attributes| (it.flags, it.expiry, it.cas, it.stale);
        let new = item.attributes;
        if lasting(new) != lasting(old) || (old.leased && !new.leased) {
            Some(Self::Amended(item))
        } else {
            (new.leased != old.leased).then_some(Self::Leased(item))
        }
    }
}

/// An end of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Where `prepend` adds.
    Front,
    /// Where `append` adds.
    Back,
}

/// Where a value has been added to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Join {
    /// The end that has the new bytes.
    pub side: Side,
    /// The length of the value without them.
    pub old_len: usize,
}

impl Join {
    /// A copy of the bytes that were added, given the value that has them.
    pub fn added(self, value: Value<'_>) -> Vec<u8> {
        let len = value.len() - self.old_len;
        let start = match self.side {
            Side::Front => 0,
            Side::Back => self.old_len,
        };
        let paged = value.pages.into_iter().flat_map(|it| it.chunks_from(start));
        let tail = &value.tail[start.saturating_sub(value.len() - value.tail.len())..];
        let mut added = Vec::with_capacity(len);
        for chunk in paged.chain([tail]) {
            added.extend_from_slice(&chunk[..chunk.len().min(len - added.len())]);
            if added.len() == len {
                break;
            }
        }
        added
    }
}

/// Hears of changes before any reader can see them, those of one key in order. It is called under
/// the store's locks, so it must be quick and must not use the store.
pub trait Journal: Send + Sync {
    /// A change in a shard that has carried out so many flushes. If that is fewer than
    /// [`Journal::flush`] has announced, the change is about to be flushed too.
    fn record(&self, change: Change<'_>, flushes: u64);

    /// There have now been so many flushes in all, and this one is waiting.
    fn flush(&self, flushes: u64, waiting: Option<Time>);
}
