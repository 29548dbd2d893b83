//! Keeping the order of uses through a lull in eviction.
//!
//! Counts of uses go down only as the queues go round. In a full store that is read and not
//! written they all reach their maximum, and the next write could not tell the item that was read
//! a moment ago from the rest. But in such a lull no ghosts are made either, so their places in
//! the index are free to name the keys that were used last. A long value, which has a place
//! in line of its own, simply moves to the young end.

use super::{Found, Policy};
use crate::index::{Ghost, Index};

/// A lull begins when a shard's counts have risen once for every so many items, with no eviction.
const ITEMS_PER_RISE: usize = 4;

#[derive(Default)]
pub(super) struct Lull {
    rises: usize,
    has_begun: bool,
    /// After so many more evictions, new ghosts will have replaced the names from the last lull.
    evictions_to_forget: usize,
}

impl Lull {
    #[inline(always)]
    pub(super) fn note_use(&mut self, policy: &Policy, index: &mut Index, found: Found) {
        // The count of an item that has never been read stops at two.
        if found.uses.count() < 2 {
            self.rises += 1;
            if self.rises * ITEMS_PER_RISE > index.len() {
                self.rises = 0;
                self.has_begun = policy.may_evict_soon();
            }
        }
        if self.has_begun && !found.is_long {
            self.evictions_to_forget = index.len();
            index.renew_ghost(found.hash, Ghost::UsedLately);
        }
    }

    #[inline(always)]
    pub(super) fn has_begun(&self) -> bool {
        self.has_begun
    }

    pub(super) fn has_left_names(&self) -> bool {
        self.evictions_to_forget > 0
    }

    #[inline]
    pub(super) fn note_eviction(&mut self) {
        (self.rises, self.has_begun) = (0, false);
        self.evictions_to_forget = self.evictions_to_forget.saturating_sub(1);
    }
}

impl Policy {
    /// If not, so much has to be written first that no use so far will count as recent.
    fn may_evict_soon(&self) -> bool {
        self.evicts && self.memory.excess(self.memory.limit() / 4) > 0
    }
}
