//! Size bands, which stand in for memcached's slab classes in statistics.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A range of item sizes. The bands have the numbers and bounds of memcached's default slab
/// classes, so an item shows up in monitoring where it did before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Band(u8);

/// What memcached adds to a key and value before it picks a class.
const MEMCACHED_OVERHEAD: usize = 59;

/// Each bound is 1.25 times the last, rounded up to a multiple of 8. The last band is open-ended.
const BOUNDS: [usize; Band::COUNT] = {
    let mut bounds = [96_usize; Band::COUNT];
    let mut band = 1;
    while band < Band::COUNT - 1 {
        bounds[band] = (bounds[band - 1] * 5 / 4).next_multiple_of(8);
        band += 1;
    }
    bounds[band] = 512 * 1024;
    bounds
};

/// The band of each small size, in steps of 8 bytes: every request looks one up.
const SMALL: [u8; 512] = {
    let mut table = [0; 512];
    let (mut step, mut band) = (0, 0);
    while step < table.len() {
        if step * 8 > BOUNDS[band] {
            band += 1;
        }
        table[step] = band as u8;
        step += 1;
    }
    table
};

impl Band {
    /// How many bands there are.
    pub const COUNT: usize = 39;

    /// The band of an item with a key and a value of these lengths.
    #[inline]
    pub fn of(key_len: usize, value_len: usize) -> Self {
        let size = MEMCACHED_OVERHEAD + key_len + value_len;
        Self(match SMALL.get(size.div_ceil(8)) {
            Some(&band) => band,
            None => BOUNDS[..Self::COUNT - 1].partition_point(|&bound| bound < size) as u8,
        })
    }

    /// Every band, smallest first.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    /// The position in an array of [`Band::COUNT`] entries.
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The slab class number, from 1.
    pub fn id(self) -> u32 {
        u32::from(self.0) + 1
    }

    /// The slab class's chunk size.
    pub fn bound(self) -> usize {
        BOUNDS[self.index()]
    }
}

/// A set of bands, a bit for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BandSet(u64);

impl BandSet {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ALL: Self = Self((1 << Band::COUNT) - 1);

    /// The bands of items whose key and value together have from `least` to `most` bytes.
    pub(crate) fn between(least: usize, most: usize) -> Self {
        Self((2 << Band::of(0, most).0) - (1 << Band::of(0, least).0))
    }

    pub(crate) fn insert(&mut self, band: Band) {
        self.0 |= 1 << band.0;
    }

    pub(crate) fn remove(&mut self, band: Band) {
        self.0 &= !(1 << band.0);
    }

    #[inline]
    pub(crate) fn contains(self, band: Band) -> bool {
        self.0 >> band.0 & 1 != 0
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Band> {
        Band::all().filter(move |&band| self.contains(band))
    }
}

impl FromIterator<Band> for BandSet {
    fn from_iter<I: IntoIterator<Item = Band>>(bands: I) -> Self {
        Self(bands.into_iter().fold(0, |set, band| set | 1 << band.0))
    }
}

/// A [`BandSet`] that threads share.
#[derive(Default)]
pub(crate) struct AtomicBandSet(AtomicU64);

impl AtomicBandSet {
    pub(crate) fn load(&self) -> BandSet {
        BandSet(self.0.load(Relaxed))
    }

    pub(crate) fn store(&self, bands: BandSet) {
        self.0.store(bands.0, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_match_memcacheds_default_classes() {
        let class = |value_len| {
            let band = Band::of(4, value_len);
            (band.id(), band.bound())
        };
        assert_eq!(class(0), (1, 96));
        assert_eq!(class(33), (1, 96));
        assert_eq!(class(34), (2, 120));
        assert_eq!(class(4000), (18, 4544));
        assert_eq!(class(66_560), (31, 82_792));
        assert_eq!(class(1 << 30), (39, 524_288));
    }
}
