//! A cuckoo hash table of fixed size: each key is in one of two buckets.
//!
//! Two choices keep a table usable when it is 90% full. A lookup reads at most two cache lines,
//! which follow from the hash alone and so can be prefetched.

use std::hint;

use super::bucket::{BUCKET_LEN, Bucket, BucketMut, Ghost, SLOTS, Slots};
use crate::key::KeyHash;
use crate::location::Location;
use crate::memory::{Memory, PAGE_LEN, PageBlock};
use crate::prefetch::prefetch;

const BUCKETS_PER_PAGE: usize = PAGE_LEN / BUCKET_LEN;
pub(super) const SLOTS_PER_PAGE: usize = BUCKETS_PER_PAGE * SLOTS;

/// A table without pages is valid: lookups find nothing, and inserts fail.
#[derive(Default)]
pub(super) struct Table {
    pages: Vec<PageBlock>,
    len: usize,
}

impl Table {
    pub(super) fn new(memory: &Memory, pages: usize) -> Self {
        memory.charge(pages * PAGE_LEN);
        let mut pages = memory.take_pages(pages);
        pages.iter_mut().for_each(|page| page.fill(0));
        Self { pages, len: 0 }
    }

    pub(super) fn free(self, memory: &Memory) {
        memory.refund(self.pages.len() * PAGE_LEN);
        memory.give_pages(self.pages);
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn pages(&self) -> usize {
        self.pages.len()
    }

    pub(super) fn buckets(&self) -> usize {
        self.pages.len() * BUCKETS_PER_PAGE
    }

    #[inline]
    fn bucket(&self, bucket: usize) -> Bucket<'_> {
        Bucket(&self.pages[bucket / BUCKETS_PER_PAGE].as_chunks().0[bucket % BUCKETS_PER_PAGE])
    }

    #[inline]
    fn bucket_mut(&mut self, bucket: usize) -> BucketMut<'_> {
        let page = &mut self.pages[bucket / BUCKETS_PER_PAGE];
        BucketMut(&mut page.as_chunks_mut().0[bucket % BUCKETS_PER_PAGE])
    }

    /// The other bucket for a tag: `pivot - bucket`, modulo the number of buckets, where the tag
    /// picks the pivot. Applied twice it gives `bucket` again, so a slot can be moved without
    /// reading its key.
    #[inline]
    fn other(&self, bucket: usize, tag: u8) -> usize {
        let scattered = u32::from(tag).wrapping_mul(0x9e37_79b1);
        let pivot = ((u64::from(scattered) * self.buckets() as u64) >> 32) as usize;
        pivot + hint::select_unpredictable(bucket > pivot, self.buckets(), 0) - bucket
    }

    /// The two buckets that may hold the key. Its ghost is in the first.
    #[inline]
    fn choices(&self, hash: KeyHash) -> Option<[usize; 2]> {
        let home = hash.bucket(self.buckets());
        (!self.pages.is_empty()).then(|| [home, self.other(home, hash.tag())])
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, hash: KeyHash) {
        if let Some([home, other]) = self.choices(hash) {
            prefetch(&self.bucket(home).0[0]);
            prefetch(&self.bucket(other).0[0]);
        }
    }

    /// Offers `check` each location with the key's tag, and returns the first that it accepts
    /// with its bucket and slot.
    #[inline(always)]
    fn search<R>(
        &self,
        hash: KeyHash,
        mut check: impl FnMut(Location) -> Option<R>,
    ) -> Option<(usize, usize, R)> {
        let choices = self.choices(hash)?;
        let buckets = choices.map(|bucket| self.bucket(bucket));
        let [home, other] = buckets.map(|bucket| bucket.tagged(hash.tag()));
        let candidates = match choices[0] == choices[1] {
            true => home,
            false => home.and_then(other),
        };
        for candidate in candidates {
            let (choice, slot) = (candidate / Slots::SECOND % 2, candidate % Slots::SECOND);
            if let Some(found) = check(buckets[choice].location(slot)) {
                return Some((choices[choice], slot, found));
            }
        }
        None
    }

    #[inline(always)]
    pub(super) fn find<R>(
        &self,
        hash: KeyHash,
        check: impl FnMut(Location) -> Option<R>,
    ) -> Option<R> {
        self.search(hash, check).map(|(_, _, found)| found)
    }

    #[inline(always)]
    fn slot_of(&mut self, hash: KeyHash, location: Location) -> (BucketMut<'_>, usize) {
        let (bucket, slot, ()) = self
            .search(hash, |candidate| (candidate == location).then_some(()))
            .expect("every live record is in the index");
        (self.bucket_mut(bucket), slot)
    }

    pub(super) fn relocate(&mut self, hash: KeyHash, from: Location, to: Location) {
        let (mut bucket, slot) = self.slot_of(hash, from);
        bucket.fill(slot, hash.tag(), to);
    }

    #[inline]
    pub(super) fn remove(&mut self, hash: KeyHash, location: Location) {
        let (mut bucket, slot) = self.slot_of(hash, location);
        bucket.clear(slot);
        self.len -= 1;
    }

    /// Returns false if the table has no room for this key.
    #[must_use]
    pub(super) fn insert(&mut self, hash: KeyHash, location: Location) -> bool {
        let Some(choices) = self.choices(hash) else {
            return false;
        };
        let empty = choices.map(|bucket| self.bucket(bucket).empty());
        let emptier = usize::from(empty[1].len() > empty[0].len());
        let vacancy = { empty[emptier] }
            .next()
            .map(|slot| (choices[emptier], slot));
        let vacancy = vacancy.or_else(|| choices.into_iter().find_map(|full| self.vacate(full)));
        let Some((bucket, slot)) = vacancy else {
            return false;
        };
        self.bucket_mut(bucket).fill(slot, hash.tag(), location);
        self.len += 1;
        true
    }

    /// Moves one occupant of a full bucket to its other bucket, and returns the slot it had.
    fn vacate(&mut self, full: usize) -> Option<(usize, usize)> {
        let bucket = self.bucket(full);
        let others: [usize; SLOTS] = std::array::from_fn(|slot| self.other(full, bucket.tag(slot)));
        for &other in &others[..SLOTS / 2] {
            prefetch(&self.bucket(other).0[0]);
        }
        let (slot, vacancy) =
            (0..SLOTS).find_map(|slot| Some((slot, self.bucket(others[slot]).empty().next()?)))?;
        let (tag, location) = (bucket.tag(slot), bucket.location(slot));
        self.bucket_mut(others[slot]).fill(vacancy, tag, location);
        Some((full, slot))
    }

    pub(super) fn locations_in(&self, bucket: usize) -> impl Iterator<Item = Location> {
        let bucket = self.bucket(bucket);
        bucket.occupied().map(move |slot| bucket.location(slot))
    }

    pub(super) fn add_ghost(&mut self, hash: KeyHash, ghost: Ghost) {
        if let Some([home, _]) = self.choices(hash) {
            self.bucket_mut(home).add_ghost(hash, ghost);
        }
    }

    #[inline]
    pub(super) fn renew_ghost(&mut self, hash: KeyHash, ghost: Ghost) {
        let Some([home, _]) = self.choices(hash) else {
            return;
        };
        match self.bucket(home).ghost(hash) {
            // Skipping the write lets cores share a hot key's cache line.
            Some((0, first)) if first == ghost => return,
            Some((place, _)) => self.bucket_mut(home).remove_ghost(place),
            None => {}
        }
        self.bucket_mut(home).add_ghost(hash, ghost);
    }

    #[inline]
    pub(super) fn take_ghost(&mut self, hash: KeyHash) -> Option<Ghost> {
        let [home, _] = self.choices(hash)?;
        let (place, ghost) = self.bucket(home).ghost(hash)?;
        self.bucket_mut(home).remove_ghost(place);
        Some(ghost)
    }
}
