//! What the store counts. Each shard keeps its own figures, and a reader adds them up.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::band::BandSet;
use crate::memory::SEGMENT_LEN;
use crate::{Band, Item, Time};

/// The store's figures at one moment.
#[derive(Clone, Debug)]
pub struct Stats {
    /// The figures of each size band, by [`Band::index`].
    pub bands: [BandStats; Band::COUNT],
    /// Items ever stored.
    pub total_items: u64,
    /// Items moved from probation to the main queue.
    pub promoted: u64,
    /// Items given another lap of the main queue.
    pub recycled: u64,
    /// Records that sweeps have looked at.
    pub sweep_checked: u64,
    /// Rounds of sweeping: one for each `Store::sweep_soon`, and one for each other second in which
    /// a segment was swept.
    pub sweep_rounds: u64,
    /// The size of the index.
    pub index_bytes: u64,
    /// All that counts against the memory limit.
    pub used_bytes: u64,
}

/// The figures for items of one size band.
#[derive(Clone, Copy, Debug, Default)]
pub struct BandStats {
    /// Items held, including expired ones that have not been swept up yet.
    pub items: u64,
    /// Their size.
    pub bytes: u64,
    /// Live items removed to make room.
    pub evicted: u64,
    /// Evicted items that had an expiry.
    pub evicted_expiring: u64,
    /// Evicted items that had never been read.
    pub evicted_unfetched: u64,
    /// Evicted items that were in use, and went only because nothing else was found in time.
    pub evicted_active: u64,
    /// How many seconds the last evicted item had been idle. Across shards, the longest of those.
    pub evicted_idle: u64,
    /// The idle seconds of all evicted items, added up.
    pub evicted_idle_sum: u64,
    /// Expired or flushed items removed other than by a read.
    pub reclaimed: u64,
    /// Reclaimed items that had never been read.
    pub reclaimed_unfetched: u64,
    /// Reclaimed items that a sweep removed.
    pub swept: u64,
}

impl Default for Stats {
    fn default() -> Self {
        Self {
            bands: [BandStats::default(); Band::COUNT],
            total_items: 0,
            promoted: 0,
            recycled: 0,
            sweep_checked: 0,
            sweep_rounds: 0,
            index_bytes: 0,
            used_bytes: 0,
        }
    }
}

impl Stats {
    /// The figures of all bands together.
    pub fn total(&self) -> BandStats {
        let mut total = BandStats::default();
        self.bands.iter().for_each(|band| total.add(band));
        total
    }

    /// About how many more bytes fit under `limit` before items are evicted or writes refused.
    pub fn room(&self, limit: u64) -> u64 {
        // Waste beyond 20% of the memory is always compacted first, so it counts as room.
        let taken = (self.total().bytes + self.index_bytes) / 4 * 5;
        // A full store is just under its limit, by what it last evicted or keeps in reserve.
        let margin = limit / 64 + 2 * SEGMENT_LEN as u64;
        limit.saturating_sub(taken.min(self.used_bytes) + margin)
    }

    pub(crate) fn bands_held(&self) -> BandSet {
        let is_held = |band: &Band| self.bands[band.index()].items > 0;
        Band::all().filter(is_held).collect()
    }

    pub(crate) fn add(&mut self, other: &Self) {
        for (band, other) in self.bands.iter_mut().zip(&other.bands) {
            band.add(other);
        }
        self.total_items += other.total_items;
        self.promoted += other.promoted;
        self.recycled += other.recycled;
        self.sweep_checked += other.sweep_checked;
    }

    /// Zeroes the counts of events, and keeps those of what is held.
    pub(crate) fn reset(&mut self) {
        let bands = self.bands.map(|band| BandStats {
            items: band.items,
            bytes: band.bytes,
            ..BandStats::default()
        });
        *self = Self {
            bands,
            ..Self::default()
        };
    }

    #[inline]
    fn band_of(&mut self, item: &Item<'_>) -> &mut BandStats {
        &mut self.bands[item.band().index()]
    }

    #[inline]
    pub(crate) fn count_item(&mut self, item: &Item<'_>) {
        let band = self.band_of(item);
        band.items += 1;
        band.bytes += item.size as u64;
    }

    #[inline]
    pub(crate) fn forget_item(&mut self, item: &Item<'_>) {
        let band = self.band_of(item);
        band.items -= 1;
        band.bytes -= item.size as u64;
    }

    pub(crate) fn resize_item(&mut self, item: &Item<'_>, growth: i64) {
        let band = self.band_of(item);
        band.bytes = band.bytes.wrapping_add_signed(growth);
    }

    pub(crate) fn forget_items(&mut self) {
        for band in &mut self.bands {
            (band.items, band.bytes) = (0, 0);
        }
    }

    #[inline]
    pub(crate) fn count_evicted(&mut self, item: &Item<'_>, now: Time) {
        let (band, attributes) = (self.band_of(item), &item.attributes);
        band.evicted += 1;
        band.evicted_expiring += u64::from(attributes.expiry.time().is_some());
        band.evicted_unfetched += u64::from(!attributes.fetched);
        band.evicted_active += u64::from(attributes.uses.count() > 0);
        band.evicted_idle = now.saturating_sub(attributes.last_access);
        band.evicted_idle_sum = band.evicted_idle_sum.saturating_add(band.evicted_idle);
    }

    pub(crate) fn count_reclaimed(&mut self, item: &Item<'_>) {
        let band = self.band_of(item);
        band.reclaimed += 1;
        band.reclaimed_unfetched += u64::from(!item.attributes.fetched);
    }

    pub(crate) fn count_swept(&mut self, item: &Item<'_>) {
        self.count_reclaimed(item);
        self.band_of(item).swept += 1;
    }
}

impl BandStats {
    fn add(&mut self, other: &Self) {
        self.items += other.items;
        self.bytes += other.bytes;
        self.evicted += other.evicted;
        self.evicted_expiring += other.evicted_expiring;
        self.evicted_unfetched += other.evicted_unfetched;
        self.evicted_active += other.evicted_active;
        self.evicted_idle = self.evicted_idle.max(other.evicted_idle);
        self.evicted_idle_sum = self.evicted_idle_sum.saturating_add(other.evicted_idle_sum);
        self.reclaimed += other.reclaimed;
        self.reclaimed_unfetched += other.reclaimed_unfetched;
        self.swept += other.swept;
    }
}

/// See [`Stats::sweep_rounds`]. Any thread may sweep, in any shard, so there is one for the store.
#[derive(Default)]
pub(crate) struct SweepRounds {
    count: AtomicU64,
    latest: AtomicU64,
}

impl SweepRounds {
    pub(crate) fn begin(&self, now: Time) {
        self.latest.store(now, Relaxed);
        self.count.fetch_add(1, Relaxed);
    }

    pub(crate) fn note_sweep(&self, now: Time) {
        if self.latest.load(Relaxed) != now && self.latest.swap(now, Relaxed) != now {
            self.count.fetch_add(1, Relaxed);
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }

    pub(crate) fn reset(&self) {
        self.count.store(0, Relaxed);
        self.latest.store(0, Relaxed);
    }
}
