//! A shard's part in moving values to flash and back. An item stays the same item throughout.

use super::{Entry, NewValue, Shard};
use crate::eviction::Access;
use crate::index::Records;
use crate::log::{Header, Member, PagesId, Queue, Record, Stamp};
use crate::{Attributes, Key, Place, Time, Uses};

/// A search for idle values pauses after this many members of the queue that have none.
const MOST_PASSED: usize = 64;

impl Shard {
    /// A key's item, if its value is on flash. It leaves no trace.
    pub(crate) fn find_moved(&self, key: Key<'_>) -> Option<Entry> {
        let hash = key.hash;
        let record =
            (self.index).find(hash, |at| self.log.record_if(at, |stored| key.is(stored)))?;
        (record.header.is_moved() && self.lapse(&record).is_none())
            .then_some(Entry { hash, record })
    }

    /// Moves an item's value to flash, if the tier takes it.
    pub(super) fn move_out(&mut self, entry: &Entry) -> bool {
        let Some(tier) = self.shared.tier.get() else {
            return false;
        };
        let item = self.log.item(&entry.record);
        let is_movable = item.value.place.is_none() && tier.takes(item.key.len(), item.value.len());
        let Some(place) = is_movable.then(|| tier.put(item.key, item.value)).flatten() else {
            return false;
        };
        let header = Header {
            pages: Some(PagesId::of_moved(place)),
            ..entry.record.header
        };
        self.rewrite(
            entry,
            Queue::Probation,
            header,
            &place.address.to_le_bytes(),
        );
        true
    }

    /// Puts an item's value back in memory.
    pub(crate) fn move_in(&mut self, entry: &Entry, value: NewValue<'_>) {
        let header = Header {
            pages: value.pages.map(|pages| self.log.add_pages(pages)),
            ..entry.record.header
        };
        self.log.advance_stamp(self.shared.policy.next_stamp());
        self.rewrite(entry, Queue::Movable, header, value.tail);
    }

    fn rewrite(&mut self, entry: &Entry, queue: Queue, header: Header, tail: &[u8]) {
        let item = self.log.item(&entry.record);
        let key = arrayvec::ArrayVec::<u8, { crate::MAX_KEY_LEN }>::try_from(item.key);
        self.stats.forget_item(&item);
        self.release(&entry.record);
        let record = (self.log).append(queue, header, &key.expect("it is a key"), tail);
        self.index.relocate(entry.hash, entry.record.at, record.at);
        self.log.remove(&entry.record);
        self.stats.count_item(&self.log.item(&record));
    }

    /// Notes that the tier has copied an item's value to another address.
    pub(crate) fn follow(&mut self, key: Key<'_>, entry: &Entry, address: u64, uses: Uses) {
        let mut header = entry.record.header;
        header.attributes.uses = uses;
        self.release(&entry.record);
        let tail = address.to_le_bytes();
        if (self
            .log
            .overwrite(&entry.record, header, Some((key.bytes, &tail))))
        .is_none()
        {
            unreachable!("no field has another width");
        }
    }

    /// Like [`Shard::restore`], for an item whose place has been claimed.
    pub(crate) fn restore_moved(&mut self, key: Key<'_>, mut attributes: Attributes, place: Place) {
        if let Some(old) = self.find(key, Access::Unnoticed) {
            self.remove(&old);
        }
        if attributes.cas == 0 || !self.shared.options.cas {
            attributes.cas = self.draw_cas();
        }
        self.note_write(key, None, attributes.cas, Place::SIZE);
        let pages = Some(PagesId::of_moved(place));
        let (header, tail) = (Header { attributes, pages }, place.address.to_le_bytes());
        let record = self.log.append(Queue::Probation, header, key.bytes, &tail);
        self.index.insert(key.hash, record.at, &self.log);
        self.stats.count_item(&self.log.item(&record));
    }

    /// Moves a few values that were last used at `used_by` or before, and says whether to go on.
    pub(crate) fn move_idle(&mut self, used_by: Time) -> bool {
        for _ in 0..MOST_PASSED {
            let stamps = self.idle_search..=Stamp(u64::MAX);
            let Some((stamp, member)) = self.log.first_in(Queue::Movable, &stamps) else {
                self.idle_search = Stamp(0);
                for segment in self.log.open_segments(Queue::Movable) {
                    self.move_idle_of(Member::Segment(segment), used_by);
                }
                return false;
            };
            self.idle_search = Stamp(stamp.0 + 1);
            match self.move_idle_of(member, used_by) {
                Idle::Moved => return true,
                Idle::InUse => {}
                // The members after it are newer still.
                Idle::New => {
                    self.idle_search = Stamp(0);
                    return false;
                }
            }
        }
        false
    }

    fn move_idle_of(&mut self, member: Member, used_by: Time) -> Idle {
        let records: Vec<_> = match member {
            Member::LongValue(id) => vec![self.log.record_of(id)],
            Member::Segment(segment) => {
                let mut walk = self.log.walk(segment);
                std::iter::from_fn(|| self.log.next_live(&mut walk)).collect()
            }
        };
        let is_new = |it: &Record| {
            let Attributes {
                uses, last_access, ..
            } = it.header.attributes;
            uses == Uses::NONE && last_access > used_by
        };
        let mut found = match !records.is_empty() && records.iter().all(is_new) {
            true => Idle::New,
            false => Idle::InUse,
        };
        for record in records {
            let hash = self.log.hash_at(record.at);
            if record.header.attributes.last_access <= used_by
                && self.lapse(&record).is_none()
                && self.move_out(&Entry { hash, record })
            {
                found = Idle::Moved;
            }
        }
        found
    }
}

/// What a member of the queue has turned out to hold.
enum Idle {
    Moved,
    InUse,
    New,
}
