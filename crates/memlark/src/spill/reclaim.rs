//! The thread that empties flash pages. Each live value is moved to another page, or its item is
//! removed.

use std::sync::atomic::Ordering::Relaxed;

use memlark_flash::{Address, Emptying, PageEntry};
use memlark_store::{Item, MAX_KEY_LEN, Place, Scan, Uses};

use super::Spill;
use crate::cache::Cache;
use crate::shutdown::Shutdown;

impl Spill {
    pub(super) fn reclaim(&self, cache: &Cache) {
        while !self.flash.is_stopped() {
            let Some(page) = self.flash.next_to_empty() else {
                continue;
            };
            if let Err(error) = page.walk(|entry| self.keep_or_remove(&page, &entry, cache)) {
                self.warn_of_loss(&error);
            }
            if page.is_empty() {
                page.free();
            } else if page.can_go_on() {
                // Damage has hidden some of the page's keys. Writers may be waiting for the page,
                // and reading those items is a miss, so they are looked for later.
                page.free();
                self.note_lost_values();
            }
            self.writers.wake_all();
        }
    }

    pub(super) fn note_lost_values(&self) {
        self.outcomes.has_lost_values.store(true, Relaxed);
        self.idle_wakeup.notify();
    }

    /// Goes through all items, if the values of some are lost, and says whether it has. One pass
    /// serves all the pages that were damaged before it began.
    pub(super) fn remove_lost_items(&self, cache: &Cache, shutdown: &Shutdown) -> bool {
        if !self.outcomes.has_lost_values.swap(false, Relaxed) {
            return false;
        }
        let is_lost = |place: Place| !self.flash.holds(Address(place.address));
        let mut scan = Scan::default();
        while !shutdown.is_requested()
            && let Some(count) = (cache.store).remove_places(&mut scan, cache.clock.now(), is_lost)
        {
            self.outcomes.lost.fetch_add(count, Relaxed);
        }
        true
    }

    fn keep_or_remove(&self, page: &Emptying<'_>, entry: &PageEntry<'_>, cache: &Cache) {
        if entry.key.len() > MAX_KEY_LEN {
            return;
        }
        let keep = |item: &Item<'_>| {
            let (uses, outcomes) = (item.attributes.uses, &self.outcomes);
            let kept = (entry.value).and_then(|value| page.keep(entry.key, value, uses.count()));
            let outcome = match (kept, entry.value) {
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
        store.move_or_remove(store.key(entry.key), now, entry.address.0, keep);
        if entry.value.is_none() {
            self.warn_of_loss(&"its checksum is wrong");
        }
    }
}
