//! Every way in which a shard's items change, each with what the journal is told of it.

use super::{Entry, Shard};
use crate::index::Ghost;
use crate::log::{Header, PagesId, Queue, Record};
use crate::{Attributes, Change, Item, Key, Pages, Uses};

/// A value on its way in. Its pages are filled before the shard is locked.
#[derive(Default)]
pub(crate) struct NewValue<'a> {
    pub(crate) pages: Option<Pages>,
    pub(crate) tail: &'a [u8],
}

impl NewValue<'_> {
    pub(crate) fn len(&self) -> usize {
        self.pages.as_ref().map_or(0, Pages::len) + self.tail.len()
    }
}

/// The store is full and may not evict.
pub(crate) struct Full;

impl Shard {
    /// `allowance` is how many more bytes the change may take, if the store is that close to full.
    #[inline]
    pub(crate) fn begin_change(&mut self, allowance: Option<usize>) {
        (self.allowance, self.found_nothing) = (allowance, false);
    }

    #[inline]
    pub(crate) fn finish_change(&mut self, key: Key<'_>) {
        if let Some(journal) = self.common.journal.get().filter(|_| self.found_nothing) {
            journal.record(Change::Removed(key.bytes), self.flushes);
        }
    }

    #[inline]
    fn tell_journal(
        &self,
        record: &Record,
        change: impl for<'a> FnOnce(&'a Item<'a>) -> Change<'a>,
    ) {
        if let Some(journal) = self.common.journal.get() {
            journal.record(change(&self.log.item(record)), self.flushes);
        }
    }

    /// Notes that an item has been read, and changes nothing else.
    #[inline(always)]
    pub(crate) fn mark_read(&mut self, entry: &Entry) {
        if !self
            .log
            .mark_read(entry.record.at, entry.attributes().uses.more())
        {
            self.amend(entry, entry.attributes().read_at(self.now()));
        }
    }

    /// Changes an item's attributes and keeps its value.
    pub(crate) fn amend(&mut self, entry: &Entry, attributes: Attributes) -> Entry {
        let (hash, old) = (entry.hash, &entry.record);
        let pages = old.header.pages;
        let header = Header { attributes, pages };
        let record = self.log.overwrite(old, header, None).unwrap_or_else(|| {
            let moved = self.log.relocate(old, self.queue_of(entry), header);
            self.moved(entry, &moved);
            moved
        });
        if let Some(journal) = self.common.journal.get() {
            let item = self.log.item(&record);
            if let Some(change) = Change::amending(entry.attributes(), &item, self.now()) {
                journal.record(change, self.flushes);
            }
        }
        Entry { hash, record }
    }

    /// Follows a record to its new place, where its header may have another length.
    #[inline]
    pub(super) fn moved(&mut self, entry: &Entry, to: &Record) {
        self.index.relocate(entry.hash, entry.record.at, to.at);
        let growth = to.shape.len() as i64 - entry.record.shape.len() as i64;
        if growth != 0 {
            self.stats.resize_item(&self.log.item(to), growth);
        }
    }

    fn queue_of(&self, entry: &Entry) -> Queue {
        self.log
            .queue_of(entry.record.at)
            .expect("a lookup drops flushed items")
    }

    /// Stores an item in place of `old`, the key's present one. The shard sets `last_access` and
    /// `uses`.
    #[inline]
    pub(crate) fn put(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: NewValue<'_>,
    ) -> Result<Entry, Full> {
        let entry = self.put_exactly(key, old, self.as_written(attributes, old), value)?;
        self.stats.total_items += 1;
        Ok(entry)
    }

    #[inline]
    fn as_written(&self, attributes: Attributes, old: Option<&Entry>) -> Attributes {
        Attributes {
            last_access: self.now(),
            // A rewrite may keep the record's place in line, so it counts as a use: a value that
            // has just been stored must not be the next to go.
            uses: old.map_or(Uses::NONE, |old| old.attributes().uses.max(Uses::ONE)),
            ..attributes
        }
    }

    /// Whether an item has pages that [`Shard::extend`] may add to.
    pub(crate) fn can_extend(&self, entry: &Entry) -> bool {
        let pages = self.item(entry).value.pages;
        self.allowance.is_none() && pages.is_some_and(|pages| !pages.are_shared())
    }

    /// Like [`Shard::put`] of the old value with `added` at its end, but without copying its pages.
    pub(crate) fn extend(
        &mut self,
        key: Key<'_>,
        old: &Entry,
        attributes: Attributes,
        added: &[u8],
    ) {
        let item = self.log.item(&old.record);
        let rest = [item.value.tail, added].concat();
        self.stats.forget_item(&item);
        let (queue, attributes) = (self.queue_of(old), self.as_written(attributes, Some(old)));
        let record = self
            .log
            .extend(&old.record, queue, attributes, key.bytes, &rest);
        self.index.relocate(key.hash, old.record.at, record.at);
        self.stats.total_items += 1;
        self.note_stored(&record);
    }

    #[inline]
    fn note_stored(&mut self, record: &Record) {
        self.stats.count_item(&self.log.item(record));
        self.found_nothing = false;
        self.tell_journal(record, |item| Change::Stored(item));
    }

    /// Stores an item with just these attributes, and does not count it as a write.
    #[inline]
    pub(crate) fn put_exactly(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: NewValue<'_>,
    ) -> Result<Entry, Full> {
        self.check_allowance(key, old, attributes, &value)?;
        let pages = value.pages.map(|pages| self.log.add_pages(pages));
        let header = Header { attributes, pages };
        let record = match old {
            Some(old) => self.replace(key, old, header, value.tail),
            None => {
                let queue = match self.index.take_ghost(key.hash) {
                    Some(Ghost::Missed) => Queue::Main,
                    // A restored item that has been read has served its probation.
                    _ if attributes.fetched => Queue::Main,
                    _ => Queue::Probation,
                };
                let record = self.log.append(queue, header, key.bytes, value.tail);
                self.index.insert(key.hash, record.at, &self.log);
                record
            }
        };
        self.note_stored(&record);
        let hash = key.hash;
        Ok(Entry { hash, record })
    }

    #[inline]
    fn replace(&mut self, key: Key<'_>, old: &Entry, header: Header, tail: &[u8]) -> Record {
        self.stats.forget_item(&self.log.item(&old.record));
        if header.pages == old.record.header.pages
            && let Some(record) = self
                .log
                .overwrite(&old.record, header, Some((key.bytes, tail)))
        {
            return record;
        }
        let record = self.log.append(self.queue_of(old), header, key.bytes, tail);
        self.index.relocate(key.hash, old.record.at, record.at);
        self.log.remove(&old.record);
        record
    }

    #[inline]
    fn check_allowance(
        &self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: &NewValue<'_>,
    ) -> Result<(), Full> {
        let Some(allowance) = self.allowance else {
            return Ok(());
        };
        let pages = value.pages.as_ref().map(|_| PagesId::default());
        let record_len = self
            .log
            .measure(&Header { attributes, pages }, key.bytes, value.tail);
        let freed = old.map_or(0, |old| self.item(old).size);
        match record_len + Pages::cost(value.len()) <= allowance + freed {
            true => Ok(()),
            false => Err(Full),
        }
    }

    /// Removes a live item.
    #[inline]
    pub(crate) fn delete(&mut self, entry: &Entry) {
        self.tell_journal(&entry.record, |item| Change::Removed(item.key));
        self.remove(entry);
    }

    /// Removes an item of which the journal need not hear.
    #[inline]
    pub(crate) fn remove(&mut self, entry: &Entry) {
        let record = &entry.record;
        // A flush has already taken its items out of the statistics.
        if self.log.queue_of(record.at).is_some() {
            self.stats.forget_item(&self.log.item(record));
        }
        self.index.remove(entry.hash, record.at, &self.log);
        self.log.remove(record);
    }
}
