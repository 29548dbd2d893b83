//! A shard's part in saving items and bringing them back.

use super::{Entry, Full, NewValue, Shard};
use crate::eviction::Access;
use crate::index::Records;
use crate::key::KeyHash;
use crate::log::{Member, Queue, Stamp};
use crate::memory::SEGMENT_LEN;
use crate::{Attributes, Item, Key};

impl Shard {
    /// See [`Store::restore`](crate::Store::restore).
    #[inline]
    pub(crate) fn restore(
        &mut self,
        key: Key<'_>,
        mut attributes: Attributes,
        value: NewValue<'_>,
    ) -> Result<(), Full> {
        let old = self.find(key, Access::Unnoticed);
        if attributes.cas == 0 || !self.shared.options.cas {
            attributes.cas = self.draw_cas();
        }
        self.put_exactly(key, old.as_ref(), attributes, value)
            .map(drop)
    }

    pub(crate) fn reserve_index(&mut self, keys: usize) {
        self.index.reserve(keys, &self.log);
    }

    /// A number that is higher for an item that was written later, even where CAS values are off.
    pub(crate) fn write_order(&self, hash: KeyHash) -> Option<u64> {
        let entry = self.find_by_hash(hash, |_| true)?;
        Some(entry.record.header.attributes.cas)
    }

    /// Shows `visit` about a segment's worth of the oldest items, and removes them.
    pub(crate) fn take_oldest(&mut self, mut visit: impl FnMut(Item<'_>)) {
        let mut take = |shard: &mut Self, taken: &mut usize, entry: &Entry| {
            let item = shard.item(entry);
            *taken += item.size;
            if shard.lapse(&entry.record).is_none() {
                visit(item);
            }
            shard.remove(entry);
        };
        let mut taken = 0;
        while taken < SEGMENT_LEN / 2 {
            let first = |queue| self.log.first_in(queue, &(Stamp(0)..=Stamp(u64::MAX)));
            match Queue::ALL.into_iter().filter_map(first).min() {
                None => return,
                Some((_, Member::Segment(segment))) => {
                    let mut walk = self.log.walk(segment);
                    self.drain(&mut walk, &mut taken, |_, _, _| true, &mut take);
                }
                Some((_, Member::LongValue(id))) => {
                    let record = self.log.record_of(id);
                    let hash = self.log.hash_at(record.at);
                    take(self, &mut taken, &Entry { hash, record });
                }
            }
            self.log.free_emptied();
        }
    }
}
