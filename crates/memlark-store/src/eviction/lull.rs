//! Remembering which items were used last during a *lull*: a time of reads but no evictions.
//!
//! Counts of uses go down only during eviction. In a full store that is only read, they all reach
//! their maximum, so the next eviction could not tell an item that was read a moment ago from the
//! rest. But a lull makes no ghosts, so the index's places for ghosts are free to record the keys
//! that were used last, as `Ghost::UsedLately`. A long value is queued individually, so a use
//! simply moves it to the young end.

use crate::Uses;
use crate::index::{Ghost, Index};
use crate::key::KeyHash;

/// A lull begins when a shard's counts of uses have risen once for every 4 items, with no eviction.
const ITEMS_PER_RISE: usize = 4;

/// An item that a lookup has found.
#[derive(Clone, Copy)]
pub(crate) struct UsedItem {
    pub(crate) hash: KeyHash,
    pub(crate) uses: Uses,
    /// Its value has pages in memory, and so its own position in a queue.
    pub(crate) is_long: bool,
}

#[derive(Default)]
pub(super) struct Lull {
    rises: usize,
    has_begun: bool,
    /// After this many more evictions, new ghosts will have replaced those from the last lull.
    evictions_to_forget: usize,
}

impl Lull {
    #[inline(always)]
    pub(super) fn note_use(
        &mut self,
        index: &mut Index,
        item: UsedItem,
        may_evict_soon: impl FnOnce() -> bool,
    ) {
        // The count of an item that has never been read stops at two.
        if item.uses.count() < 2 {
            self.rises += 1;
            if self.rises * ITEMS_PER_RISE > index.len() {
                self.rises = 0;
                self.has_begun = may_evict_soon();
            }
        }
        if self.has_begun && !item.is_long {
            self.evictions_to_forget = index.len();
            index.renew_ghost(item.hash, Ghost::UsedLately);
        }
    }

    #[inline(always)]
    pub(super) fn has_begun(&self) -> bool {
        self.has_begun
    }

    pub(super) fn has_left_ghosts(&self) -> bool {
        self.evictions_to_forget > 0
    }

    #[inline]
    pub(super) fn note_eviction(&mut self) {
        (self.rises, self.has_begun) = (0, false);
        self.evictions_to_forget = self.evictions_to_forget.saturating_sub(1);
    }
}
