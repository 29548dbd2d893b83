//! Every way in which a shard's items change, each with what the journal is told of it.

use super::{Entry, Shard};
use crate::eviction::{ItemBytes, Written};
use crate::log::{Header, PagesId, Queue, Record};
use crate::{Attributes, Change, Item, Join, Key, Pages};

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
    /// `room_left` is how many more bytes the change may take, if the store is that close to full.
    #[inline]
    pub(crate) fn begin_change(&mut self, room_left: Option<usize>) {
        (self.room_left, self.found_nothing) = (room_left, false);
    }

    #[inline]
    pub(crate) fn finish_change(&mut self, key: Key<'_>) {
        if let Some(journal) = self.shared.journal.get() {
            self.join = None;
            if self.found_nothing {
                journal.record(Change::Missed(key.bytes), self.flushes);
            }
        }
    }

    /// If the journal cannot take `len` bytes of a value, deletes `old` and returns true.
    #[inline]
    pub(crate) fn delete_if_refused(&mut self, old: Option<&Entry>, len: usize) -> bool {
        let is_refused = (self.shared.journal.get()).is_some_and(|it| it.refuses(len));
        if is_refused && let Some(old) = old {
            self.delete(old);
        }
        is_refused
    }

    /// Makes the journal record the change in progress as an append or prepend, not a whole value.
    pub(crate) fn note_join(&mut self, join: Join) {
        self.join = self.shared.journal.get().map(|_| join);
    }

    #[inline]
    fn tell_journal(
        &self,
        record: &Record,
        change: impl for<'a> FnOnce(&'a Item<'a>) -> Change<'a>,
    ) {
        if let Some(journal) = self.shared.journal.get() {
            journal.record(change(&self.log.item(record)), self.flushes);
        }
    }

    /// Notes that an item has been read, and changes nothing else.
    #[inline(always)]
    pub(crate) fn mark_read(&mut self, entry: &Entry) {
        let attributes = self.attributes(entry);
        if !self.log.mark_read(entry.record.at, attributes.uses) {
            self.amend(entry, attributes.read_at(self.now()));
        }
    }

    /// Changes an item's attributes and keeps its value.
    pub(crate) fn amend(&mut self, entry: &Entry, attributes: Attributes) -> Entry {
        let (hash, old) = (entry.hash, &entry.record);
        let mut header = Header {
            attributes,
            pages: old.header.pages,
        };
        if !self.shared.options.cas {
            header.attributes.cas = old.header.attributes.cas;
        }
        let record = self.log.overwrite(old, header, None).unwrap_or_else(|| {
            let queue = self.queue_for_record(old, self.queue_for_used());
            let moved = self.log.relocate(old, queue, header);
            self.moved(entry, &moved);
            moved
        });
        if let Some(journal) = self.shared.journal.get() {
            let item = self.log.item(&record);
            if let Some(change) = Change::amending(self.attributes(entry), &item) {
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

    /// The queue for an item whose value is in memory: `usual`, unless flash would accept the
    /// value.
    #[inline]
    fn queue_for(&self, key_len: usize, value_len: usize, usual: Queue) -> Queue {
        match self.shared.tier.get() {
            Some(tier) if tier.takes(key_len, value_len) => Queue::Movable,
            _ => usual,
        }
    }

    /// Like `queue_for`, for a record whose value may be on flash already.
    pub(super) fn queue_for_record(&self, record: &Record, usual: Queue) -> Queue {
        let item = self.log.item(record);
        match item.value.place {
            Some(_) => usual,
            None => self.queue_for(item.key.len(), item.value.len(), usual),
        }
    }

    /// The queue for an item that is in use, but has not just been written.
    fn queue_for_used(&self) -> Queue {
        match self.shared.options.evict {
            true => Queue::Main,
            // Without eviction one queue is enough, and each further one costs a part-filled
            // segment.
            false => Queue::Probation,
        }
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
        let attributes = self.as_written(key, old, attributes);
        self.check_room(key, old, attributes, &value)?;
        self.note_write(key, old, attributes.cas, value.len());
        let may_stay = (self.history).protects_in_place(attributes.cas, self.log.last_cas);
        self.stats.total_items += 1;
        Ok(self.place(key, old, attributes, value, Queue::Probation, may_stay))
    }

    /// Stores an item with just these attributes, and does not count it as a client's write.
    #[inline]
    pub(crate) fn put_exactly(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: NewValue<'_>,
    ) -> Result<Entry, Full> {
        self.check_room(key, old, attributes, &value)?;
        self.note_write(key, old, attributes.cas, value.len());
        let queue = match attributes.fetched {
            true => self.queue_for_used(),
            false => Queue::Probation,
        };
        Ok(self.place(key, old, attributes, value, queue, true))
    }

    #[inline]
    fn as_written(&mut self, key: Key<'_>, old: Option<&Entry>, new: Attributes) -> Attributes {
        let old_uses = old.map(|old| old.record.header.attributes.uses);
        Attributes {
            last_access: self.now(),
            uses: (self.history).uses_after_write(
                &self.shared.policy,
                old_uses,
                &mut self.index,
                key.hash,
            ),
            cas: match self.shared.options.cas {
                true => new.cas,
                false => self.draw_cas(),
            },
            ..new
        }
    }

    #[inline]
    pub(super) fn note_write(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        cas: u64,
        value_len: usize,
    ) {
        let written = |cas, value_len| Written {
            cas,
            len: key.bytes.len() + value_len,
        };
        let old = old.map(|old| {
            let cas = old.record.header.attributes.cas;
            written(cas, self.item(old).value.len())
        });
        let (policy, last_cas) = (&self.shared.policy, self.log.last_cas);
        let stamp = (self.history).note_write(policy, old, written(cas, value_len), last_cas);
        self.log.advance_stamp(stamp);
    }

    /// Whether an item has pages that [`Shard::extend`] may add to.
    pub(crate) fn can_extend(&self, entry: &Entry) -> bool {
        let pages = self.item(entry).value.pages;
        self.room_left.is_none() && pages.is_some_and(|pages| !pages.are_shared())
    }

    /// Like [`Shard::put`] of the old value with `added` at its end, but without copying its pages.
    pub(crate) fn extend(
        &mut self,
        key: Key<'_>,
        old: &Entry,
        attributes: Attributes,
        added: &[u8],
    ) {
        let attributes = self.as_written(key, Some(old), attributes);
        self.stats.total_items += 1;
        self.extend_exactly(key, old, attributes, added);
    }

    /// The same with just these attributes, and not counted as a client's write.
    pub(crate) fn extend_exactly(
        &mut self,
        key: Key<'_>,
        old: &Entry,
        attributes: Attributes,
        added: &[u8],
    ) {
        let len = self.item(old).value.len() + added.len();
        self.note_write(key, Some(old), attributes.cas, len);
        let item = self.log.item(&old.record);
        let rest = [item.value.tail, added].concat();
        self.stats.forget_item(&item);
        let queue = self.queue_for(key.bytes.len(), len, Queue::Probation);
        let record = (self.log).extend(&old.record, queue, attributes, key.bytes, &rest);
        self.index.relocate(key.hash, old.record.at, record.at);
        self.note_stored(&record, false);
    }

    #[inline]
    fn note_stored(&mut self, record: &Record, is_new: bool) {
        self.stats.count_item(&self.log.item(record));
        self.history.report_if_due(&self.shared.policy, &self.stats);
        self.found_nothing = false;
        self.tell_journal(record, |item| match self.join {
            None if is_new => Change::Created(item),
            None => Change::Replaced(item),
            Some(join) => Change::Joined(item, join),
        });
    }

    /// Writes a record at the young end of `queue` or, if it `may_stay` among older ones, wherever
    /// it is cheapest.
    #[inline]
    fn place(
        &mut self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: NewValue<'_>,
        queue: Queue,
        may_stay: bool,
    ) -> Entry {
        let queue = self.queue_for(key.bytes.len(), value.len(), queue);
        let pages = value.pages.map(|pages| self.log.add_pages(pages));
        let (header, hash) = (Header { attributes, pages }, key.hash);
        let record = match old.map(|old| &old.record) {
            None => {
                let record = self.log.append(queue, header, key.bytes, value.tail);
                self.index.insert(hash, record.at, &self.log);
                record
            }
            Some(old) => {
                self.stats.forget_item(&self.log.item(old));
                self.release(old);
                let record = self.replace(old, queue, header, (key.bytes, value.tail), may_stay);
                if record.at != old.at {
                    self.index.relocate(hash, old.at, record.at);
                }
                record
            }
        };
        self.note_stored(&record, old.is_none());
        Entry { hash, record }
    }

    #[inline]
    fn replace(
        &mut self,
        old: &Record,
        queue: Queue,
        header: Header,
        body: (&[u8], &[u8]),
        may_stay: bool,
    ) -> Record {
        if !may_stay {
            let record = self.log.append(queue, header, body.0, body.1);
            self.log.remove(old);
            return record;
        }
        let in_place =
            (header.pages == old.header.pages).then(|| self.log.overwrite(old, header, Some(body)));
        (in_place.flatten()).unwrap_or_else(|| self.log.replace_anywhere(old, queue, header, body))
    }

    #[inline]
    fn check_room(
        &self,
        key: Key<'_>,
        old: Option<&Entry>,
        attributes: Attributes,
        value: &NewValue<'_>,
    ) -> Result<(), Full> {
        let Some(room_left) = self.room_left else {
            return Ok(());
        };
        let pages = value.pages.as_ref().map(|_| PagesId::default());
        let record_len = self
            .log
            .measure(&Header { attributes, pages }, key.bytes, value.tail);
        let freed = old.map_or(0, |old| ItemBytes::of(1, self.item(old).size));
        match ItemBytes::of(1, record_len + Pages::cost(value.len())) <= room_left + freed {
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
        if !self.log.is_flushed(record.at) {
            self.stats.forget_item(&self.log.item(record));
        }
        self.release(record);
        self.index.remove(entry.hash, record.at, &self.log);
        self.log.remove(record);
    }

    /// Tells the tier if a record that is about to go has a value there.
    #[inline]
    pub(super) fn release(&self, record: &Record) {
        if record.header.is_moved()
            && let item = self.log.item(record)
            && let (Some(tier), Some(place)) = (self.shared.tier.get(), item.value.place)
        {
            tier.release(item.key.len(), place);
        }
    }
}
