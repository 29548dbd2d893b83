//! What a pass through the journals, from last to first, has learnt of each key.

use std::collections::{BTreeSet, HashSet};
use std::hash::{BuildHasher, Hasher, RandomState};

/// What a key's later changes still need from its earlier changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StillUsed {
    /// The key has no later changes.
    Everything = 0,
    /// The later changes set the item's attributes and may add to its value, so only the earlier
    /// value is needed.
    Value = 1,
    Nothing = 2,
}

/// The bits of a slot that hold a [`StillUsed`]. The rest are a fingerprint of the key.
const USE_BITS: u64 = 3;

/// Two secret hashes of a key. The chance that two keys are confused is about 1 in 2^60.
#[derive(Clone, Copy)]
pub(super) struct Digest {
    place: u64,
    fingerprint: u64,
}

impl Digest {
    pub(super) fn of(key: &[u8], secret: &RandomState) -> Self {
        let mut hasher = secret.build_hasher();
        hasher.write(key);
        let place = hasher.finish();
        hasher.write_u8(0);
        let fingerprint = hasher.finish() & !USE_BITS;
        Self { place, fingerprint }
    }

    /// Which of `groups` equal groups the key is in.
    pub(super) fn group(self, groups: usize) -> usize {
        self.place as u32 as usize % groups
    }
}

pub(super) struct LaterChanges {
    /// Open addressing in one allocation: a third of the memory that a `HashMap` would need.
    slots: Vec<u64>,
    removed_prefixes: HashSet<Box<[u8]>>,
    prefix_lens: BTreeSet<usize>,
}

impl LaterChanges {
    /// The memory for each key, with a table that is at most three quarters full.
    pub(super) const BYTES_PER_KEY: usize = 11;

    pub(super) fn for_keys(count: usize) -> Self {
        Self {
            slots: vec![0; count * Self::BYTES_PER_KEY / size_of::<u64>() + 1],
            removed_prefixes: HashSet::new(),
            prefix_lens: BTreeSet::new(),
        }
    }

    /// The slot that has the key, or else the one that it would take.
    #[inline]
    fn slot(&self, digest: Digest) -> usize {
        let len = self.slots.len();
        let mut at = ((u128::from(digest.place) * len as u128) >> 64) as usize;
        while self.slots[at] != 0 && self.slots[at] & !USE_BITS != digest.fingerprint {
            at = if at + 1 == len { 0 } else { at + 1 };
        }
        at
    }

    #[inline]
    pub(super) fn still_used(&self, digest: Digest) -> StillUsed {
        match self.slots[self.slot(digest)] & USE_BITS {
            0 => StillUsed::Everything,
            1 => StillUsed::Value,
            _ => StillUsed::Nothing,
        }
    }

    #[inline]
    pub(super) fn lower_use(&mut self, digest: Digest, used: StillUsed) {
        let at = self.slot(digest);
        self.slots[at] = digest.fingerprint | used as u64;
    }

    pub(super) fn note_removed_prefix(&mut self, prefix: &[u8]) {
        self.removed_prefixes.insert(prefix.into());
        self.prefix_lens.insert(prefix.len());
    }

    #[inline]
    pub(super) fn remove_by_prefix(&self, key: &[u8]) -> bool {
        let mut prefixes = self.prefix_lens.iter().filter_map(|&len| key.get(..len));
        prefixes.any(|prefix| self.removed_prefixes.contains(prefix))
    }
}

impl Drop for LaterChanges {
    /// Shrinks the table before freeing it: once glibc has seen a large block freed, it keeps up to
    /// twice as much free memory resident.
    fn drop(&mut self) {
        self.slots.truncate(1);
        self.slots.shrink_to_fit();
    }
}
