//! The thread that empties flash pages. Each live value is moved to another page, or its item is
//! removed.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memlark_flash::{Address, Emptying, Found};
use memlark_store::{Item, MAX_KEY_LEN, Place, Scan, Uses};

use super::Spill;
use crate::cache::Cache;
use crate::shutdown::Shutdown;

/// What has become of the values in emptied pages.
#[derive(Default)]
pub(super) struct Outcomes {
    pub(super) kept: AtomicU64,
    pub(super) evicted: AtomicU64,
    pub(super) evicted_bytes: AtomicU64,
    /// They could not be read, or compaction had nowhere to put them.
    pub(super) lost: AtomicU64,
}

impl Spill {
    pub(super) fn reclaim(&self, cache: &Cache, shutdown: &Shutdown) {
        while !shutdown.is_requested() {
            let Some(page) = self.flash.next_to_empty() else {
                continue;
            };
            if let Err(error) = page.walk(|found| self.settle(&page, &found, cache)) {
                self.warn_of_loss(&error);
            }
            // If damage has hidden some of the page's keys, scan the store for items that still
            // point into the page.
            let mut scan = Scan::default();
            let is_lost = |place: Place| page.holds(Address(place.address));
            while !page.is_empty() {
                if !page.can_go_on() {
                    break;
                }
                let Some(count) = cache
                    .store
                    .remove_places(&mut scan, cache.clock.now(), is_lost)
                else {
                    break;
                };
                self.outcomes.lost.fetch_add(count, Relaxed);
            }
            if page.is_empty() || page.can_go_on() {
                page.free();
            }
        }
    }

    fn settle(&self, page: &Emptying<'_>, found: &Found<'_>, cache: &Cache) {
        if found.key.len() > MAX_KEY_LEN {
            return;
        }
        let keep = |item: &Item<'_>| {
            let (uses, outcomes) = (item.attributes.uses, &self.outcomes);
            let kept = (found.value).and_then(|value| page.keep(found.key, value, uses.count()));
            let outcome = match (kept, found.value) {
                (Some(_), _) => &outcomes.kept,
                (None, Some(value)) if !page.is_compaction() => {
                    outcomes
                        .evicted_bytes
                        .fetch_add(value.len() as u64, Relaxed);
                    &outcomes.evicted
                }
                (None, _) => &outcomes.lost,
            };
            outcome.fetch_add(1, Relaxed);
            // Unless this is a compaction, the uses are reset: the item must be used again to
            // survive the next eviction.
            Some((
                kept?.0,
                if page.is_compaction() {
                    uses
                } else {
                    Uses::new(0)
                },
            ))
        };
        let (store, now) = (&cache.store, cache.clock.now());
        store.move_or_remove(store.key(found.key), now, found.address.0, keep);
        if found.value.is_none() {
            self.warn_of_loss(&"its checksum is wrong");
        }
    }
}
