//! The keys that a miniature has evicted lately. Like the index, it keeps 6 ghosts per 10 items.

use crate::key::KeyHash;
use crate::log::Queue;

const PER_BUCKET: usize = 6;
const ITEMS_PER_BUCKET: usize = 10;

/// A ghost is `| fingerprint | queue + 1: 2 |`, and an unused place is 0. The newest come first.
/// Fingerprints are as short as the index's, since the policy allows for their false matches.
pub(super) struct Ghosts {
    buckets: Box<[[u16; PER_BUCKET]]>,
    in_use: usize,
}

impl Ghosts {
    pub(super) fn new(most_items: usize) -> Self {
        let in_use = most_items.div_ceil(ITEMS_PER_BUCKET);
        let buckets = vec![[0; PER_BUCKET]; in_use].into();
        Self { buckets, in_use }
    }

    fn bucket_and_fingerprint(&mut self, hash: u32) -> (&mut [u16; PER_BUCKET], u16) {
        let bucket = &mut self.buckets[(hash >> 14) as usize % self.in_use];
        (bucket, (hash as u16 % (1 << KeyHash::GHOST_BITS)) << 2)
    }

    /// `items` is how many the miniature holds. If that changes by over 25%, the table is resized,
    /// which loses the older ghosts.
    pub(super) fn add(&mut self, hash: u32, from: Queue, items: usize) {
        let wanted = (items / ITEMS_PER_BUCKET).clamp(1, self.buckets.len());
        if wanted.abs_diff(self.in_use) * 4 > self.in_use {
            self.in_use = wanted;
        }
        let (bucket, fingerprint) = self.bucket_and_fingerprint(hash);
        bucket.rotate_right(1);
        bucket[0] = fingerprint | (from as u16 + 1);
    }

    /// Removes a key's ghost, and returns the queue that evicted the key.
    pub(super) fn take(&mut self, hash: u32) -> Option<Queue> {
        let (bucket, fingerprint) = self.bucket_and_fingerprint(hash);
        let at = bucket.iter().position(|it| it & !3 == fingerprint)?;
        let ghost = std::mem::take(&mut bucket[at]);
        bucket[at..].rotate_left(1);
        Some(Queue::ALL[usize::from(ghost & 3).checked_sub(1)?])
    }

    #[cfg(test)]
    pub(super) fn heap_size(&self) -> usize {
        size_of_val(&*self.buckets)
    }
}
