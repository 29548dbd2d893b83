//! Adding, moving, rewriting and removing records.

use super::list::List;
use super::{Header, Log, PagesId, Queue, Record};
use crate::location::{Location, SegmentId};
use crate::{Attributes, Expiry, Pages, Uses};

impl Log {
    /// Adds a record at the young end of a queue. Its pages, if any, must be in no queue.
    #[inline]
    pub(crate) fn append(
        &mut self,
        queue: Queue,
        header: Header,
        key: &[u8],
        tail: &[u8],
    ) -> Record {
        let list = list_for(queue, &header);
        let record = loop {
            let segment = self.open_segment_for(list, &header);
            if let Some((offset, shape)) = self.segment_mut(segment).append(&header, key, tail) {
                let at = Location { segment, offset };
                break Record { at, shape, header };
            }
            self.seal(segment, list);
        };
        self.admit(record, queue)
    }

    /// Accounts for a record that has just been written. Its pages join the young end of `queue`.
    #[inline]
    fn admit(&mut self, record: Record, queue: Queue) -> Record {
        self.note_added(&record);
        if let Some(id) = record.header.long_value() {
            let stamp = self.next_stamp();
            self.long_values.attach(id, record.at, record.shape.len());
            self.long_values.enqueue(id, queue, stamp);
            self.changed = true;
        }
        record
    }

    /// Moves a record to the young end of a queue, under a new header with the same pages. A long
    /// value keeps its place in line.
    #[inline]
    pub(crate) fn relocate(&mut self, record: &Record, queue: Queue, header: Header) -> Record {
        let list = list_for(queue, &header);
        loop {
            let open = self.open_segment_for(list, &header);
            if let Some(moved) = self.move_into(open, record, header) {
                return moved;
            }
            self.seal(open, list);
        }
    }

    /// Returns `None`, and changes nothing, if the record does not fit.
    #[inline]
    pub(super) fn move_into(
        &mut self,
        segment: SegmentId,
        record: &Record,
        header: Header,
    ) -> Option<Record> {
        let (from, old) = (record.at, record.shape);
        let ids = [segment, from.segment].map(|id| usize::from(id.0));
        let (offset, shape) = match self.segments.get_disjoint_mut(ids) {
            Ok([target, source]) => {
                let bytes = source.bytes(from.offset);
                target.append(&header, &bytes[old.key()], &bytes[old.tail()])
            }
            // It moves within one segment.
            Err(_) => {
                let both = self.segment_mut(segment);
                let bytes = both.bytes(from.offset)[..old.len()].to_vec();
                both.append(&header, &bytes[old.key()], &bytes[old.tail()])
            }
        }?;
        let at = Location { segment, offset };
        let moved = Record { at, shape, header };
        self.note_added(&moved);
        self.mark_dead(record);
        if let Some(id) = header.long_value() {
            self.long_values.get_mut(id).record = at;
        }
        Some(moved)
    }

    /// Moves a record whose pages are not shared to the young end of a queue, with `rest` in place
    /// of its tail.
    pub(crate) fn extend(
        &mut self,
        record: &Record,
        queue: Queue,
        attributes: Attributes,
        key: &[u8],
        rest: &[u8],
    ) -> Record {
        let id = record.header.pages.expect("it has pages");
        let (whole, tail) = rest.as_chunks();
        self.mark_dead(record);
        self.long_values.dequeue(id);
        let pages = &mut self.long_values.get_mut(id).pages;
        let old_cost = Pages::cost(pages.len());
        pages.extend(whole);
        let growth = Pages::cost(pages.len()) - old_cost;
        self.charge_pages(growth);
        let pages = Some(id);
        self.append(queue, Header { attributes, pages }, key, tail)
    }

    /// Replaces a record's header, and its key and tail if given, where it lies. Returns `None`,
    /// and changes nothing, if the result would have another length.
    #[inline]
    pub(crate) fn overwrite(
        &mut self,
        record: &Record,
        header: Header,
        body: Option<(&[u8], &[u8])>,
    ) -> Option<Record> {
        debug_assert_eq!(record.header.pages, header.pages);
        let (at, old) = (record.at, record.shape);
        let segment = self.segment_mut(at.segment);
        let tail_len = body.map_or(old.tail().len(), |(_, tail)| tail.len());
        let shape = header.shape(segment.base, old.key().len(), tail_len);
        if shape.len() != old.len() {
            return None;
        }
        segment.write(at.offset, shape, &header, body);
        self.note_expiry(at.segment, header.attributes.expiry);
        Some(Record { at, shape, header })
    }

    /// Like [`Log::append`] followed by [`Log::remove`] of `old`, but the new record may lie
    /// anywhere in any queue.
    pub(crate) fn replace_anywhere(
        &mut self,
        old: &Record,
        queue: Queue,
        header: Header,
        (key, tail): (&[u8], &[u8]),
    ) -> Record {
        let record = match self.fill_hole(&header, key, tail) {
            Some(record) => self.admit(record, queue),
            None => self.append(queue, header, key, tail),
        };
        self.remove(old);
        let segment = self.segment(old.at.segment);
        if !segment.is_open && segment.live_bytes > 0 {
            self.holes[pool_of(&old.header)].insert(old.shape.len() as u16, old.at);
        }
        record
    }

    fn fill_hole(&mut self, header: &Header, key: &[u8], tail: &[u8]) -> Option<Record> {
        let len = self.measure(header, key, tail);
        let (hole_len, at) = self.holes[pool_of(header)].take(len)?;
        let segment = &mut self.segments[at.segment.0.into()];
        let shape = header.shape(segment.base, key.len(), tail.len());
        // An old segment may need a longer header, and a flushed one is on no list.
        let list = segment.list.filter(|_| shape.len() == len)?;
        segment.fill_hole(at.offset, hole_len, shape, header, (key, tail));
        self.lists[list].waste.reuse(len);
        let header = *header;
        Some(Record { at, shape, header })
    }

    /// Notes a read in place. Returns false if the header's layout cannot hold the time.
    #[inline]
    pub(crate) fn mark_read(&mut self, at: Location, uses: Uses) -> bool {
        let now = self.now;
        self.segment_mut(at.segment).mark_read(at.offset, uses, now)
    }

    #[inline]
    pub(crate) fn set_uses(&mut self, at: Location, uses: Uses) {
        self.segment_mut(at.segment).set_uses(at.offset, uses);
    }

    /// Ends a record and lets go of its pages.
    #[inline]
    pub(crate) fn remove(&mut self, record: &Record) {
        self.mark_dead(record);
        if let Some(id) = record.header.long_value() {
            let pages = self.long_values.remove(id);
            self.live_bytes -= Pages::cost(pages.len());
            self.memory.refund(Pages::cost(pages.len()));
            pages.detach();
            self.changed = true;
        }
    }

    #[inline]
    fn mark_dead(&mut self, record: &Record) {
        let (at, len) = (record.at, record.shape.len());
        let segment = &mut self.segments[at.segment.0.into()];
        segment.kill(at.offset, record.shape);
        self.live_bytes -= len;
        if segment.is_open {
            return;
        }
        if let Some(list) = segment.list {
            let segments = &mut self.lists[list];
            self.changed |= segments.waste.add(len, segments.sealed.len());
        }
        if segment.live_bytes == 0 {
            self.emptied.push(at.segment);
            self.changed = true;
        }
    }

    /// Takes over the pages of a record that is about to be appended.
    pub(crate) fn add_pages(&mut self, pages: Pages) -> PagesId {
        self.charge_pages(Pages::cost(pages.len()));
        self.long_values.insert(pages)
    }

    fn charge_pages(&mut self, cost: usize) {
        self.live_bytes += cost;
        self.memory.charge(cost);
    }

    #[inline]
    fn note_added(&mut self, record: &Record) {
        self.live_bytes += record.shape.len();
        self.note_expiry(record.at.segment, record.header.attributes.expiry);
    }

    #[inline]
    fn note_expiry(&mut self, id: SegmentId, expiry: Expiry) {
        if expiry.deadline() < self.segment(id).sweep_at {
            self.schedule_sweep(id, expiry.deadline());
        }
    }
}

#[inline]
fn list_for(queue: Queue, header: &Header) -> List {
    match header.long_value() {
        None => List::Queue(queue),
        Some(_) => List::LongRecords,
    }
}

/// Records with pages have segments, and so holes, of their own.
fn pool_of(header: &Header) -> usize {
    usize::from(header.long_value().is_some())
}
