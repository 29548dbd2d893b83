//! Telling a journal of every change, so that it can rebuild the store.

use crate::{Attributes, Item, Time, Value};

/// A key's new state. Expiring is not reported, since it follows from the time.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    /// The key had no item, and now has this one.
    Created(&'a Item<'a>),
    /// The key has this item in place of another.
    Replaced(&'a Item<'a>),
    /// The key has this item, after an `append` or a `prepend`.
    Joined(&'a Item<'a>, Join),
    /// The item has the same value, but other flags, CAS value, `stale` or `leased`, or an earlier
    /// expiry.
    Amended(&'a Item<'a>),
    /// The item has a later expiry, or a reader has been told to recompute it. The item as it was
    /// would still be right.
    Renewed(&'a Item<'a>),
    /// The key's item is gone.
    Removed(&'a [u8]),
    /// A write has found no item and stored none. A journal may still hold one that the store had
    /// no room to load.
    Missed(&'a [u8]),
}

impl<'a> Change<'a> {
    /// The change to report, if any, when the attributes of `item` were `old`. What a read updates,
    /// such as `last_access`, is not reported.
    #[inline]
    pub(crate) fn amending(old: Attributes, item: &'a Item<'a>) -> Option<Self> {
        let lasting = |it: Attributes| (it.flags, it.cas, it.stale);
        let new = item.attributes;
        if lasting(new) != lasting(old) || new.expiry < old.expiry || (old.leased && !new.leased) {
            Some(Self::Amended(item))
        } else {
            (new.expiry != old.expiry || new.leased != old.leased).then_some(Self::Renewed(item))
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
    /// The length of the value before they were added.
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
    /// Whether it cannot take `len` more bytes of a value. A write that would store them then
    /// removes the key's old item instead, which its client takes to be out of date.
    fn refuses(&self, len: usize) -> bool;

    /// Records a change. `flushes` is how many flushes the key's shard has carried out. If that is
    /// fewer than [`Journal::flush`] has announced, the change is about to be flushed too.
    fn record(&self, change: Change<'_>, flushes: u64);

    /// `flushes` flushes have taken effect in all. `waiting` is when a delayed one is due, if any.
    fn flush(&self, flushes: u64, waiting: Option<Time>);
}
