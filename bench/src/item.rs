//! Keys and values derived from a number, so that any reply can be checked without keeping a copy.

use std::sync::LazyLock;

use rand::{RngCore, SeedableRng, rngs::SmallRng};

/// The key length of every workload that does not name its own.
pub(crate) const KEY_LEN: usize = 20;

/// Fills a key up to its length; the digits that make it unique come last.
const KEY_PADDING: [u8; 250] = [b'k'; 250];
const KEY_DIGITS: usize = 16;

const MAX_VALUE_LEN: usize = 2 << 20;
/// Few enough that small values are always read from the generator's CPU cache.
const NOISE_OFFSETS: usize = 1 << 12;

/// Random bytes from which values are cut.
static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut noise = vec![0; NOISE_OFFSETS + MAX_VALUE_LEN];
    SmallRng::seed_from_u64(0).fill_bytes(&mut noise);
    noise
});

/// One key and its value. Both come in two parts, which spares assembling them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Item {
    stamp: [u8; 8],
    digits: [u8; KEY_DIGITS],
    pub(crate) key_len: usize,
    pub(crate) value_len: usize,
}

impl Item {
    pub(crate) fn new(id: u64, value_len: usize) -> Self {
        Self::with_key_len(id, KEY_LEN, value_len)
    }

    pub(crate) fn with_key_len(id: u64, key_len: usize, value_len: usize) -> Self {
        let stamp = scramble(id).to_le_bytes();
        let mut digits = [0; KEY_DIGITS];
        for (pair, byte) in digits.chunks_exact_mut(2).zip(stamp) {
            pair.copy_from_slice(&[b'a' + (byte >> 4), b'a' + (byte & 0xf)]);
        }
        Self {
            stamp,
            digits,
            key_len,
            value_len,
        }
    }

    pub(crate) fn key(&self) -> [&[u8]; 2] {
        [&KEY_PADDING[..self.key_len - KEY_DIGITS], &self.digits]
    }

    /// The stamp makes the value this key's alone; noise fills the rest.
    pub(crate) fn value(&self) -> [&[u8]; 2] {
        let stamp = &self.stamp[..self.value_len.min(self.stamp.len())];
        let offset = u64::from_le_bytes(self.stamp) as usize % NOISE_OFFSETS;
        [stamp, &NOISE[offset..][..self.value_len - stamp.len()]]
    }
}

/// SplitMix64's finaliser, a bijection: neighbouring ids get unrelated keys, and none collide.
fn scramble(id: u64) -> u64 {
    let mut bits = id.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn keys_and_values_have_the_lengths_asked_for() {
        for (key_len, value_len) in [(20, 0), (20, 3), (42, 8), (66, 100), (250, MAX_VALUE_LEN)] {
            let item = Item::with_key_len(7, key_len, value_len);
            assert_eq!(item.key().concat().len(), key_len);
            assert_eq!(item.value().concat().len(), value_len);
        }
    }

    #[test]
    fn each_id_has_its_own_printable_key_and_its_own_value() {
        let (mut keys, mut values) = (HashSet::new(), HashSet::new());
        for id in 0..50_000 {
            let item = Item::new(id, 32);
            assert!(item.key().concat().iter().all(u8::is_ascii_graphic));
            assert!(keys.insert(item.key().concat()));
            assert!(values.insert(item.value().concat()));
        }
    }
}
