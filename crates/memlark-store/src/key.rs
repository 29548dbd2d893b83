//! Keys and their hashes.

use std::hash::{BuildHasher, Hasher};

/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = 250;

/// A key with its hash, made by [`Store::key`](crate::Store::key) so that it is hashed only once.
#[derive(Clone, Copy, Debug)]
pub struct Key<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) hash: KeyHash,
}

impl<'a> Key<'a> {
    /// The key itself.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Compares keys of 16 to 32 bytes as two overlapping blocks, which is cheaper than `memcmp`.
    #[inline(always)]
    pub(crate) fn is(&self, other: &[u8]) -> bool {
        let bytes = self.bytes;
        bytes.len() == other.len()
            && match bytes.len() {
                16..=32 => {
                    bytes.first_chunk::<16>() == other.first_chunk()
                        && bytes.last_chunk::<16>() == other.last_chunk()
                }
                _ => bytes == other,
            }
    }
}

/// A key's hash. Each use has bits of its own, so that none is correlated with another:
///
/// ```text
/// | shard 10 | table 14 | bucket 20 | unused 2 | ghost 10 | tag 8 |
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct KeyHash(u64);

impl KeyHash {
    pub(crate) const SHARD_BITS: u32 = 10;
    pub(crate) const TABLE_BITS: u32 = 14;
    pub(crate) const GHOST_BITS: u32 = 10;
    const BUCKET_BITS: u32 = 20;

    fn field(self, shift: u32, bits: u32) -> usize {
        (self.0 >> shift) as usize & ((1 << bits) - 1)
    }

    /// The whole hash, for a use that has nothing to do with the index.
    #[inline(always)]
    pub(crate) fn bits(self) -> u64 {
        self.0
    }

    pub(crate) fn shard(self) -> usize {
        self.field(54, Self::SHARD_BITS)
    }

    pub(crate) fn table(self) -> usize {
        self.field(40, Self::TABLE_BITS)
    }

    /// One of `buckets`, which need not be a power of two.
    pub(crate) fn bucket(self, buckets: usize) -> usize {
        ((self.field(20, Self::BUCKET_BITS) as u64 * buckets as u64) >> Self::BUCKET_BITS) as usize
    }

    /// Never 0, which marks an unused place.
    pub(crate) fn ghost(self) -> u16 {
        (self.field(8, Self::GHOST_BITS) as u16).max(1)
    }

    /// Never 0, which marks an empty slot.
    pub(crate) fn tag(self) -> u8 {
        (self.0 as u8).max(1)
    }
}

/// A hash function with a secret key, so that clients cannot aim keys at one bucket.
#[derive(Clone)]
pub(crate) struct KeyHasher(ahash::RandomState);

impl KeyHasher {
    pub(crate) fn new(seed: Option<u64>) -> Self {
        Self(match seed {
            Some(seed) => ahash::RandomState::with_seeds(seed, !seed, seed << 32, seed >> 32),
            None => ahash::RandomState::new(),
        })
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> KeyHash {
        let mut hasher = self.0.build_hasher();
        hasher.write(key);
        KeyHash(hasher.finish())
    }
}
