//! Telling a journal of every change, so that it can rebuild the store.

use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;

use crate::{Item, Store, Time};

/// A key's new state. Expiry is no change: it follows from the time.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    /// The key has this item.
    Stored(&'a Item<'a>),
    /// Its item has another expiry, CAS value or mark, and the same value.
    Amended(&'a Item<'a>),
    /// It has no item. This is also said when a change finds none, since a journal may still
    /// know of one that the store had no room to load.
    Removed(&'a [u8]),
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

impl Store {
    /// Tells `journal` of every change from now on. Only the first call has an effect.
    pub fn start_journal(&self, journal: Arc<dyn Journal>) {
        journal.flush(self.flushes.load(Acquire), self.pending_flush());
        let _ = self.common.journal.set(journal);
    }
}
