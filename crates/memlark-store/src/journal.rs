//! Telling a journal of every change, so that it can rebuild the store.

use crate::{Attributes, Item, Time};

/// Threads' ideas of the time differ by far less than this many seconds.
const CLOSE_TO_EXPIRY: Time = 10;

/// A key's new state. Expiry is no change: it follows from the time.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    /// The key has this item.
    Stored(&'a Item<'a>),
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
    pub(crate) fn amending(old: Attributes, item: &'a Item<'a>, now: Time) -> Option<Self> {
        let lasting = |it: Attributes| (it.flags, it.expiry, it.cas, it.stale);
        let new = item.attributes;
        if new.expiry > old.expiry && old.expiry.has_passed(now + CLOSE_TO_EXPIRY) {
            // A replay may have let the item expire by the time that it gets here.
            Some(Self::Stored(item))
        } else if lasting(new) != lasting(old) || (old.leased && !new.leased) {
            Some(Self::Amended(item))
        } else {
            (new.leased != old.leased).then_some(Self::Leased(item))
        }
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
