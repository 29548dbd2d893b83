//! One cache line of the index.
//!
//! ```text
//! 0          11                 20                                   64
//! | 11 tags  | 6 ghosts, 12 bits | 11 locations, 32 bits              |
//! ```
//!
//! A tag is a byte of a key's hash, or 0 in an empty slot. Ghosts are the keys last evicted from
//! this bucket, newest first. They live here because every miss and every eviction has this line
//! in cache anyway.

use wide::u8x16;

use crate::key::KeyHash;
use crate::location::Location;

pub(super) const BUCKET_LEN: usize = 64;
pub(super) const SLOTS: usize = 11;

const GHOSTS: u32 = 6;
const GHOST_WIDTH: u32 = KeyHash::GHOST_BITS + 2;
const LOCATIONS_AT: usize = 20;

/// What is remembered of an evicted key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ghost {
    FromProbation,
    FromMain,
    /// The key has missed since its eviction, so a further miss is no regret.
    Missed,
    /// The key is still stored, and was used during a lull (see `eviction::lull`).
    UsedLately,
}

impl Ghost {
    /// The share of keys that match the ghost of another, since only a few bits are compared.
    pub(crate) const FALSE_MATCHES: f64 = GHOSTS as f64 / (1 << KeyHash::GHOST_BITS) as f64;

    /// Two bits of state above the fingerprint. An unused place is all zeroes.
    fn pack(self, hash: KeyHash) -> u128 {
        let state = match self {
            Self::UsedLately => 0,
            Self::FromProbation => 1,
            Self::FromMain => 2,
            Self::Missed => 3,
        };
        state << KeyHash::GHOST_BITS | u128::from(hash.ghost())
    }

    fn unpack(bits: u16, hash: KeyHash) -> Option<Self> {
        if bits & ((1 << KeyHash::GHOST_BITS) - 1) != hash.ghost() {
            return None;
        }
        match bits >> KeyHash::GHOST_BITS & 3 {
            0 => Some(Self::UsedLately),
            1 => Some(Self::FromProbation),
            2 => Some(Self::FromMain),
            _ => Some(Self::Missed),
        }
    }
}

/// A set of slots, a bit for each.
#[derive(Clone, Copy)]
pub(super) struct Slots(u32);

const ALL_SLOTS: u32 = (1 << SLOTS) - 1;

impl Slots {
    /// Where the slots of a second bucket start.
    pub(super) const SECOND: usize = 16;

    pub(super) fn len(self) -> u32 {
        // Baseline x86-64 has no `popcnt`. The first multiplication makes four copies of the 11
        // bits, the mask leaves each bit alone in a nibble, and the second multiplication sums the
        // nibbles.
        let spread = (u64::from(self.0) * 0x2000_4000_8001) & 0x0111_1111_1111_1111;
        (spread.wrapping_mul(0x1111_1111_1111_1111) >> 60) as u32
    }

    /// The slots of two buckets as one set, so that no branch has to guess which holds a key.
    #[inline]
    pub(super) fn and_then(self, second: Self) -> Self {
        Self(self.0 | second.0 << Self::SECOND)
    }
}

impl Iterator for Slots {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let rest = self.0.checked_sub(1)? & self.0;
        let slot = self.0.trailing_zeros() as usize;
        self.0 = rest;
        Some(slot)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Bucket<'a>(pub(super) &'a [u8; BUCKET_LEN]);

impl Bucket<'_> {
    fn word_at(self, offset: usize) -> u128 {
        u128::from_le_bytes(*self.0[offset..].first_chunk().expect("inside the bucket"))
    }

    /// Compares all tags at once.
    #[inline]
    pub(super) fn tagged(self, tag: u8) -> Slots {
        let tags = u8x16::from(*self.0.first_chunk::<16>().expect("inside the bucket"));
        Slots(tags.simd_eq(u8x16::splat(tag)).to_bitmask() & ALL_SLOTS)
    }

    #[inline]
    pub(super) fn empty(self) -> Slots {
        self.tagged(0)
    }

    pub(super) fn occupied(self) -> Slots {
        Slots(self.empty().0 ^ ALL_SLOTS)
    }

    pub(super) fn tag(self, slot: usize) -> u8 {
        self.0[slot]
    }

    #[inline]
    pub(super) fn location(self, slot: usize) -> Location {
        Location::from_bytes(self.0[LOCATIONS_AT..].as_chunks().0[slot])
    }

    fn ghosts(self) -> u128 {
        self.word_at(SLOTS) & ((1 << (GHOSTS * GHOST_WIDTH)) - 1)
    }

    /// The key's ghost and its position among the bucket's ghosts, where 0 is the newest.
    #[inline]
    pub(super) fn ghost(self, hash: KeyHash) -> Option<(u32, Ghost)> {
        let ghosts = self.ghosts();
        (0..GHOSTS).find_map(|place| {
            let ghost = Ghost::unpack((ghosts >> (place * GHOST_WIDTH)) as u16, hash)?;
            Some((place, ghost))
        })
    }
}

pub(super) struct BucketMut<'a>(pub(super) &'a mut [u8; BUCKET_LEN]);

impl BucketMut<'_> {
    pub(super) fn fill(&mut self, slot: usize, tag: u8, location: Location) {
        self.0[slot] = tag;
        self.0[LOCATIONS_AT..].as_chunks_mut().0[slot] = location.to_bytes();
    }

    pub(super) fn clear(&mut self, slot: usize) {
        self.0[slot] = 0;
    }

    /// Puts a ghost first in line, which pushes the oldest out.
    pub(super) fn add_ghost(&mut self, hash: KeyHash, ghost: Ghost) {
        self.set_ghosts(Bucket(self.0).ghosts() << GHOST_WIDTH | ghost.pack(hash));
    }

    pub(super) fn remove_ghost(&mut self, place: u32) {
        let ghosts = Bucket(self.0).ghosts();
        let newer = (1 << (place * GHOST_WIDTH)) - 1;
        self.set_ghosts(ghosts & newer | ghosts >> GHOST_WIDTH & !newer);
    }

    fn set_ghosts(&mut self, ghosts: u128) {
        self.0[SLOTS..LOCATIONS_AT].copy_from_slice(&ghosts.to_le_bytes()[..LOCATIONS_AT - SLOTS]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_set_of_slots_is_counted_right() {
        for bits in 0..=ALL_SLOTS {
            assert_eq!(Slots(bits).len(), bits.count_ones());
        }
    }
}
