//! Finding a key's item, and telling the eviction policy of the hit or the miss.

use super::{Entry, Miss, Shard};
use crate::eviction::{Access, UsedItem};
use crate::key::KeyHash;
use crate::log::{Member, Queue};
use crate::{Hit, Item, Key, Uses};

impl Shard {
    #[inline]
    pub(crate) fn prefetch_bucket(&self, hash: KeyHash) {
        self.index.prefetch(hash);
    }

    #[inline]
    pub(crate) fn prefetch_item(&self, hash: KeyHash) {
        self.index.find(hash, |at| {
            self.log.prefetch_item(at);
            None::<()>
        });
    }

    /// Finds a key's item, and tells the eviction policy of the hit or the miss. Also returns the
    /// uses that the item had before.
    #[inline(always)]
    pub(crate) fn find_to_read(
        &mut self,
        key: Key<'_>,
        access: Access,
    ) -> Result<(Entry, Uses), Miss> {
        self.access(key, access, false)
    }

    /// Like `find_to_read`, for a change. An expired item that it finds counts as reclaimed.
    #[inline]
    pub(crate) fn find(&mut self, key: Key<'_>, access: Access) -> Option<Entry> {
        self.access(key, access, true).ok().map(|(entry, _)| entry)
    }

    #[inline(always)]
    fn access(
        &mut self,
        key: Key<'_>,
        access: Access,
        is_write: bool,
    ) -> Result<(Entry, Uses), Miss> {
        let looked_up = self.lookup(key, is_write);
        self.found_nothing = looked_up.is_err();
        if self.found_nothing {
            self.history.note_miss(access, &mut self.index, key.hash);
        }
        let Entry { hash, mut record } = looked_up?;
        let policy = &self.shared.policy;
        let used = UsedItem {
            hash,
            uses: record.header.attributes.uses,
            is_long: record.header.long_value().is_some(),
        };
        let uses = (self.history).note_hit(policy, access, &mut self.index, used);
        record.header.attributes.uses = uses;
        self.log.set_uses(record.at, uses);
        if let Some(id) = record.header.long_value()
            && self.history.requeues_long_values(access)
        {
            self.log.advance_stamp(policy.next_stamp());
            let queue = self.queue_for_record(&record, Queue::Main);
            self.log.requeue(Member::LongValue(id), queue);
        }
        Ok((Entry { hash, record }, used.uses))
    }

    #[inline(always)]
    fn lookup(&mut self, key: Key<'_>, is_write: bool) -> Result<Entry, Miss> {
        let hash = key.hash;
        let record = self
            .index
            .find(
                hash,
                #[inline(always)]
                |at| self.log.record_if(at, |stored| key.is(stored)),
            )
            .ok_or(Miss::Absent)?;
        let entry = Entry { hash, record };
        let Some(miss) = self.lapse(&record) else {
            return Ok(entry);
        };
        if is_write {
            self.stats.count_reclaimed(&self.log.item(&record));
        }
        self.remove(&entry);
        Err(miss)
    }

    /// The common case of a read, with nothing unpacked that `read` does not use: a live item on
    /// which the read can be noted in place. In any other case `read` is handed back.
    #[inline(always)]
    pub(crate) fn read_in_place<R, F>(&mut self, key: Key<'_>, read: F) -> Result<R, F>
    where
        F: FnOnce(Hit<'_>) -> R,
    {
        let (hash, access) = (key.hash, Access::Command);
        let Some((at, shape)) = self.index.find(
            hash,
            #[inline(always)]
            |at| self.log.shape_if(at, |stored| key.is(stored)),
        ) else {
            return Err(read);
        };
        let is_long = shape.has_pages();
        if is_long && self.history.requeues_long_values(access) {
            return Err(read);
        }
        let count_use = |uses| {
            let used = UsedItem {
                hash,
                uses,
                is_long,
            };
            (self.history).note_hit(&self.shared.policy, access, &mut self.index, used)
        };
        self.log.read_in_place((at, shape), count_use, read)
    }

    /// An item with this hash whose key `wanted` accepts.
    pub(crate) fn find_by_hash(
        &self,
        hash: KeyHash,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Option<Entry> {
        let is_wanted = |key: &[u8]| wanted(key) && self.shared.hasher.hash(key) == hash;
        let live = |at| {
            self.log
                .record_if(at, is_wanted)
                .filter(|it| self.lapse(it).is_none())
        };
        self.index
            .find(hash, live)
            .map(|record| Entry { hash, record })
    }

    /// Shows `visit` each item with this hash, and changes nothing.
    pub(crate) fn visit(&self, hash: KeyHash, mut visit: impl FnMut(Item<'_>)) {
        self.index.find(hash, |at| {
            let record = self
                .log
                .record_if(at, |key| self.shared.hasher.hash(key) == hash)?;
            if self.lapse(&record).is_none() {
                visit(self.log.item(&record));
            }
            None::<()>
        });
    }
}
