//! The keys that have been picked, in a table of a fixed size.

use super::sieve::Fingerprint;
use crate::eviction::{Id, SampledItem};

/// Each key takes 20 bytes here, and 10 for each of the four sizes.
pub(super) const MOST_KEYS: usize = 16_000;

/// What an item takes besides its key and value, roughly: its header and its slot in the index.
pub(super) const OVERHEAD: usize = 18;

const BUCKETS: usize = 8192;
const NONE: Id = Id::MAX;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) fingerprint: Fingerprint,
    /// The next entry in its bucket, or in the list of unused entries.
    next: Id,
    /// The length of the key and the value.
    pub(super) len: u32,
    /// The time to live that it was last stored with, or `u32::MAX` for none.
    pub(super) ttl: u32,
    /// How many items it stands for.
    pub(super) weight: f32,
}

impl Entry {
    pub(super) fn item(&self) -> SampledItem {
        let len = self.len as usize;
        SampledItem {
            hash: self.fingerprint.hash(),
            len,
            size: len + OVERHEAD,
            weight: self.weight,
        }
    }
}

pub(super) struct Sample {
    entries: Vec<Entry>,
    buckets: Box<[Id]>,
    first_unused: Id,
}

impl Sample {
    pub(super) fn new() -> Self {
        Self {
            entries: Vec::with_capacity(MOST_KEYS),
            buckets: vec![NONE; BUCKETS].into(),
            first_unused: NONE,
        }
    }

    /// Every ID that has been given out, whether it is still in use or not.
    pub(super) fn ids(&self) -> std::ops::Range<Id> {
        0..self.entries.len() as Id
    }

    pub(super) fn find(&self, fingerprint: Fingerprint) -> Option<Id> {
        let mut id = self.buckets[bucket(fingerprint)];
        while id != NONE && self[id].fingerprint != fingerprint {
            id = self[id].next;
        }
        (id != NONE).then_some(id)
    }

    pub(super) fn is_full(&self) -> bool {
        self.first_unused == NONE && self.entries.len() == MOST_KEYS
    }

    /// Adds a key with no weight yet. The table must not be full.
    pub(super) fn insert(&mut self, fingerprint: Fingerprint) -> Id {
        let entry = Entry {
            fingerprint,
            next: self.buckets[bucket(fingerprint)],
            len: 0,
            ttl: 0,
            weight: 0.0,
        };
        let id = match self.first_unused {
            NONE => {
                self.entries.push(entry);
                self.ids().end - 1
            }
            id => {
                self.first_unused = std::mem::replace(&mut self[id], entry).next;
                id
            }
        };
        self.buckets[bucket(fingerprint)] = id;
        id
    }

    /// Removes the keys that `is_kept` rejects.
    pub(super) fn keep_only(&mut self, is_kept: impl Fn(Id) -> bool) {
        self.buckets.fill(NONE);
        self.first_unused = NONE;
        for (id, entry) in self.ids().zip(&mut self.entries).rev() {
            let first = match is_kept(id) {
                true => &mut self.buckets[bucket(entry.fingerprint)],
                false => &mut self.first_unused,
            };
            entry.next = std::mem::replace(first, id);
        }
    }

    #[cfg(test)]
    pub(super) fn heap_size(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + size_of_val(&*self.buckets)
    }
}

fn bucket(fingerprint: Fingerprint) -> usize {
    fingerprint.hash() as usize % BUCKETS
}

impl std::ops::Index<Id> for Sample {
    type Output = Entry;

    fn index(&self, id: Id) -> &Entry {
        &self.entries[usize::from(id)]
    }
}

impl std::ops::IndexMut<Id> for Sample {
    fn index_mut(&mut self, id: Id) -> &mut Entry {
        &mut self.entries[usize::from(id)]
    }
}
