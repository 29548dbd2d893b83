//! A set of shards that threads change without a lock.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::key::KeyHash;

const WORDS: usize = (1 << KeyHash::SHARD_BITS) / 64;

/// A bit for each shard that there can be, in two cache lines.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct ShardSet([AtomicU64; WORDS]);

impl ShardSet {
    pub(crate) fn insert(&self, shard: usize) {
        let (word, bit) = (&self.0[shard / 64], 1 << (shard % 64));
        if word.load(Relaxed) & bit == 0 {
            word.fetch_or(bit, Relaxed);
        }
    }

    /// Removes and returns a shard, searching from a position that `random` picks. No two
    /// threads get the same shard.
    pub(crate) fn take(&self, random: u64) -> Option<usize> {
        let (first_word, first_bit) = (random as usize / 64 % WORDS, random as u32 % 64);
        (0..WORDS).find_map(|step| {
            let place = (first_word + step) % WORDS;
            let word = &self.0[place];
            while let bits @ 1.. = word.load(Relaxed) {
                let bit = (bits.rotate_right(first_bit).trailing_zeros() + first_bit) % 64;
                if word.fetch_and(!(1 << bit), Relaxed) & 1 << bit != 0 {
                    return Some(place * 64 + bit as usize);
                }
            }
            None
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shard_is_taken_once_from_any_start() {
        for random in [0, 5, 63, 64, 700, u64::MAX] {
            let (set, shards) = (ShardSet::default(), [0, 5, 63, 64, 1023]);
            shards.iter().chain(&shards).for_each(|&it| set.insert(it));
            let mut taken: Vec<_> = std::iter::from_fn(|| set.take(random)).collect();
            taken.sort_unstable();
            assert_eq!(taken, shards);
        }
    }
}
