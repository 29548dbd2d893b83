//! A size band's memory in memcached's units, chunks and pages.
//!
//! Tools multiply chunks by their size to get memory, and call a class full when no chunk is free.
//! Items here are packed, and take less than a chunk each. So chunks measure bytes, not items.

use memlark_store::{Band, Stats};

use crate::config::MIB;

const PAGE: u64 = MIB as u64;

/// Each item counts as at least one chunk, until a band's chunks add up to this many bytes. The
/// store takes memory in blocks of this size.
const ONE_FOR_EACH_ITEM: u64 = 64 << 10;

pub(super) struct Chunks {
    pub(super) per_page: u64,
    pub(super) pages: u64,
    pub(super) used: u64,
    /// What is left of the last page, as far as the store has room. It is 0 only if another item
    /// of this size would not fit.
    pub(super) free: u64,
}

impl Chunks {
    pub(super) fn of(band: Band, store: &Stats, limit: u64) -> Self {
        let (held, size) = (store.bands[band.index()], band.bound() as u64);
        let pages = held.bytes.div_ceil(PAGE);
        let one_each = held.items.min(ONE_FOR_EACH_ITEM.div_ceil(size));
        let used = ((held.bytes + size / 2) / size).max(one_each);

        let (per_page, room) = (PAGE / size, store.room(limit));
        let free = match held.bytes.checked_div(held.items) {
            Some(item_size) if item_size <= room => {
                let sharers = store.bands.iter().filter(|it| it.items > 0).count() as u64;
                let rest_of_page = (pages * per_page).saturating_sub(used);
                rest_of_page.min(room / sharers / size).max(1)
            }
            _ => 0,
        };
        Self {
            per_page,
            pages,
            used,
            free,
        }
    }
}
