//! Which keys are in the sample. Every request asks, so nothing here takes a lock.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::key::KeyHash;

const FILTER_WORDS: usize = 2048;
const SATURATED_KEYS: usize = 64;

/// The 48 bits of a key's hash by which the sample identifies it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, packed(2))]
pub(super) struct Fingerprint {
    /// The key is picked if this is below the bound for its length.
    rank: u32,
    /// Tells apart keys with the same rank, since those that are picked all have low ones.
    rest: u16,
}

impl Fingerprint {
    #[inline(always)]
    pub(super) fn of(hash: KeyHash) -> Self {
        Self {
            rank: hash.bits() as u32,
            rest: (hash.bits() >> 32) as u16,
        }
    }

    /// A hash that is evenly spread even among picked keys, whose ranks are all low.
    pub(super) fn hash(self) -> u32 {
        let bits = u64::from(self.rank) << 16 | u64::from(self.rest);
        (bits.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }

    /// The key's word and bit in the filter. Bits are in the order of ranks, so that small items,
    /// which are many and have the lowest ranks, fill only the first few words.
    #[inline(always)]
    fn filter_bit(self) -> (usize, u64) {
        let bit = self.rank >> (u32::BITS - (FILTER_WORDS * 64).ilog2());
        (bit as usize / 64, 1 << (bit % 64))
    }
}

/// An item's chance of being picked, out of 2³², rises with its length. Otherwise a few large
/// items, which fill much of the memory, would be in the sample or not by chance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rate {
    pub(super) least: u64,
    pub(super) per_byte: u64,
}

impl Rate {
    pub(super) const CERTAIN: f64 = (1_u64 << 32) as f64;

    #[inline(always)]
    fn bound(self, len: usize) -> u64 {
        self.least + self.per_byte * len as u64
    }

    #[inline(always)]
    pub(super) fn picks(self, fingerprint: Fingerprint, len: usize) -> bool {
        u64::from(fingerprint.rank) < self.bound(len)
    }

    /// How many items of this length one that is picked stands for.
    pub(super) fn weight(self, len: usize) -> f32 {
        (Self::CERTAIN / self.bound(len) as f64).max(1.0) as f32
    }
}

/// Changed only under the simulation's lock. What every request reads has cache lines of its own.
#[repr(align(128))]
pub(super) struct Sieve {
    least: AtomicU64,
    per_byte: AtomicU64,
    /// Has a bit set for each key in the sample, for requests that know no length.
    filter: Box<[AtomicU64; FILTER_WORDS]>,
    saturated: Box<Saturated>,
}

/// Keys for which a hit would change nothing, so that a very hot one need not take the lock.
#[repr(align(128))]
struct Saturated {
    hashes: [AtomicU32; SATURATED_KEYS],
    next_to_forget: AtomicU32,
}

impl Sieve {
    pub(super) fn new(rate: Rate) -> Self {
        Self {
            least: rate.least.into(),
            per_byte: rate.per_byte.into(),
            filter: Box::new([const { AtomicU64::new(0) }; FILTER_WORDS]),
            saturated: Box::new(Saturated {
                hashes: [const { AtomicU32::new(0) }; SATURATED_KEYS],
                next_to_forget: AtomicU32::new(0),
            }),
        }
    }

    pub(super) fn set_rate(&self, rate: Rate) {
        self.least.store(rate.least, Relaxed);
        self.per_byte.store(rate.per_byte, Relaxed);
    }

    /// Picks no more keys.
    pub(super) fn close(&self) {
        self.set_rate(Rate {
            least: 0,
            per_byte: 0,
        });
    }

    /// `len` is that of the key and the value.
    #[inline(always)]
    pub(super) fn picks(&self, fingerprint: Fingerprint, len: usize) -> bool {
        let (least, per_byte) = (self.least.load(Relaxed), self.per_byte.load(Relaxed));
        Rate { least, per_byte }.picks(fingerprint, len)
    }

    #[inline(always)]
    pub(super) fn may_have_picked(&self, fingerprint: Fingerprint) -> bool {
        let (word, bit) = fingerprint.filter_bit();
        self.filter[word].load(Relaxed) & bit != 0
    }

    pub(super) fn note_picked(&self, fingerprint: Fingerprint) {
        if !self.may_have_picked(fingerprint) {
            let (word, bit) = fingerprint.filter_bit();
            self.filter[word].fetch_or(bit, Relaxed);
        }
    }

    /// Forgets all keys but these.
    pub(super) fn keep_only(&self, fingerprints: impl Iterator<Item = Fingerprint>) {
        let mut words = [0; FILTER_WORDS];
        for (word, bit) in fingerprints.map(Fingerprint::filter_bit) {
            words[word] |= bit;
        }
        for (own, word) in self.filter.iter().zip(words) {
            own.store(word, Relaxed);
        }
    }

    fn saturated(&self, hash: u32) -> &AtomicU32 {
        &self.saturated.hashes[hash as usize % SATURATED_KEYS]
    }

    pub(super) fn is_saturated(&self, fingerprint: Fingerprint) -> bool {
        self.saturated(fingerprint.hash()).load(Relaxed) == fingerprint.hash()
    }

    pub(super) fn note_saturated(&self, fingerprint: Fingerprint) {
        self.saturated(fingerprint.hash())
            .store(fingerprint.hash(), Relaxed);
    }

    /// Forgets that this key is saturated. Each call also forgets one other key in turn, since
    /// eviction lowers counts of uses without telling the sieve.
    pub(super) fn note_change(&self, fingerprint: Fingerprint) {
        let other = self.saturated.next_to_forget.load(Relaxed);
        (self.saturated.next_to_forget).store(other.wrapping_add(1), Relaxed);
        self.saturated(fingerprint.hash()).store(0, Relaxed);
        self.saturated(other).store(0, Relaxed);
    }

    #[cfg(test)]
    pub(super) fn heap_size(&self) -> usize {
        size_of_val(&*self.filter) + size_of::<Saturated>()
    }
}
