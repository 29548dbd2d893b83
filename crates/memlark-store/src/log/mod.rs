//! A shard's records, packed into segments that wait in queues.
//!
//! A *record* is an item as it is stored, and a *segment* is a 64 KiB block of records. Records are
//! added to a queue's *open* segment, which is *sealed* once it is full. They are marked dead where
//! they lie, and their bytes are then *waste*. A segment is freed when its last record dies, which
//! eviction, expiry and compaction help along.
//!
//! A *long value*, of 4 KiB or more, is kept in whole pages outside the segments. Its record holds
//! only the *tail*: the bytes after the last whole page.

mod ages;
mod compaction;
mod holes;
mod lifecycle;
mod long_values;
mod queue;
mod record;
mod segment;
mod walk;

use std::collections::BTreeSet;
use std::sync::Arc;

use slab::Slab;

pub(crate) use ages::Sightings;
pub(crate) use compaction::Urgency;
use holes::Holes;
use long_values::LongValues;
use queue::{List, Lists};
pub(crate) use queue::{Member, PerQueue, Queue, Stamp};
pub(crate) use record::{Header, PagesId, Shape};
use segment::Segment;
pub(crate) use walk::Walk;

use crate::index::Records;
use crate::key::{KeyHash, KeyHasher};
use crate::location::{Location, SegmentId};
use crate::memory::Memory;
use crate::{Attributes, Expiry, Hit, Item, Pages, Time, Uses, Value};

/// A live record, with its header unpacked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    pub(crate) at: Location,
    pub(crate) shape: Shape,
    pub(crate) header: Header,
}

pub(crate) struct Log {
    segments: Slab<Segment>,
    /// The latest time that the shard has seen, and the last CAS value that it has generated.
    pub(crate) now: Time,
    pub(crate) last_cas: u64,
    /// 0 in a store without CAS values. Its records have them all the same, since they tell
    /// eviction how lately an item was written, but its items do not show them.
    cas_mask: u64,
    /// Something has changed that decides where to make room.
    changed: bool,
    /// The last stamp given out.
    stamp: Stamp,
    lists: Lists,
    long_values: LongValues,
    holes: [Holes; 2],
    /// The segments that hold records which expire, by when to sweep them.
    sweeps: BTreeSet<(Time, SegmentId)>,
    /// The first of `sweeps`, cached because every change of a long value looks at it.
    next_sweep: Option<(Time, SegmentId)>,
    /// Segments without a live record. Freeing them waits until nobody is walking through one.
    emptied: Vec<SegmentId>,
    /// The size of the live records and their pages.
    live_bytes: usize,
    compaction_credit: usize,
    memory: Arc<Memory>,
    hasher: KeyHasher,
}

impl Log {
    pub(crate) fn new(memory: Arc<Memory>, hasher: KeyHasher, shows_cas: bool) -> Self {
        Self {
            segments: Slab::new(),
            now: 0,
            last_cas: 0,
            cas_mask: if shows_cas { u64::MAX } else { 0 },
            changed: false,
            stamp: Stamp::default(),
            lists: Lists::default(),
            long_values: LongValues::default(),
            holes: Default::default(),
            sweeps: BTreeSet::new(),
            next_sweep: None,
            emptied: Vec::new(),
            live_bytes: 0,
            compaction_credit: 0,
            memory,
            hasher,
        }
    }

    #[inline]
    fn segment(&self, id: SegmentId) -> &Segment {
        &self.segments[id.0.into()]
    }

    #[inline]
    fn segment_mut(&mut self, id: SegmentId) -> &mut Segment {
        &mut self.segments[id.0.into()]
    }

    pub(crate) fn live_bytes(&self) -> usize {
        self.live_bytes
    }

    #[inline]
    pub(crate) fn prefetch_item(&self, at: Location) {
        self.segment(at.segment).prefetch_record(at.offset);
    }

    /// The shape of the record at `at`, if `wanted` accepts its key.
    #[inline(always)]
    pub(crate) fn shape_if(
        &self,
        at: Location,
        wanted: impl FnOnce(&[u8]) -> bool,
    ) -> Option<(Location, Shape)> {
        let bytes = self.segment(at.segment).bytes(at.offset);
        let (shape, _) = Shape::read(bytes);
        wanted(&bytes[shape.key()]).then_some((at, shape))
    }

    /// The record at `at`, if `wanted` accepts its key.
    #[inline(always)]
    pub(crate) fn record_if(
        &self,
        at: Location,
        wanted: impl FnOnce(&[u8]) -> bool,
    ) -> Option<Record> {
        let (segment, (at, shape)) = (self.segment(at.segment), self.shape_if(at, wanted)?);
        let header = Header::read(segment.bytes(at.offset), shape, segment.base);
        Some(Record { at, shape, header })
    }

    pub(crate) fn record_of(&self, id: PagesId) -> Record {
        let record = self.record_if(self.long_values.get(id).record, |_| true);
        record.expect("any key is accepted")
    }

    /// See `Shard::read_in_place`. The item is shown as it was before the read, and is left with
    /// the uses that `count_use` gives.
    #[inline(always)]
    pub(crate) fn read_in_place<R, F>(
        &mut self,
        (at, shape): (Location, Shape),
        count_use: impl FnOnce(Uses) -> Uses,
        read: F,
    ) -> Result<R, F>
    where
        F: FnOnce(Hit<'_>) -> R,
    {
        let segment = &mut self.segments[at.segment.0.into()];
        if !shape.is_near() || segment.list.is_none() {
            return Err(read);
        }
        let header = Header::read(segment.bytes(at.offset), shape, segment.base);
        let Attributes { expiry, uses, .. } = header.attributes;
        if expiry.has_passed(self.now) || !segment.mark_read(at.offset, count_use(uses), self.now) {
            return Err(read);
        }
        let record = Record { at, shape, header };
        Ok(read(Hit {
            item: item_of(&record, segment, &self.long_values, self.cas_mask),
            created: false,
            won: false,
        }))
    }

    #[inline(always)]
    pub(crate) fn item(&self, record: &Record) -> Item<'_> {
        let segment = self.segment(record.at.segment);
        item_of(record, segment, &self.long_values, self.cas_mask)
    }

    /// A record's attributes as callers see them: the CAS value is 0 if CAS values are off.
    #[inline(always)]
    pub(crate) fn attributes(&self, record: &Record) -> Attributes {
        shown(record.header.attributes, self.cas_mask)
    }

    #[inline]
    pub(crate) fn is_flushed(&self, at: Location) -> bool {
        self.segment(at.segment).list.is_none()
    }

    /// The size of the record that [`Log::append`] would write, if a segment's base suits it.
    pub(crate) fn measure(&self, header: &Header, key: &[u8], tail: &[u8]) -> usize {
        header.shape(header.own_base(), key.len(), tail.len()).len()
    }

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
    fn move_into(&mut self, segment: SegmentId, record: &Record, header: Header) -> Option<Record> {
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

#[inline(always)]
fn shown(attributes: Attributes, cas_mask: u64) -> Attributes {
    Attributes {
        cas: attributes.cas & cas_mask,
        ..attributes
    }
}

#[inline(always)]
fn item_of<'a>(
    record: &Record,
    segment: &'a Segment,
    long_values: &'a LongValues,
    cas_mask: u64,
) -> Item<'a> {
    let Record { at, shape, header } = *record;
    let bytes = segment.bytes(at.offset);
    let tail = &bytes[shape.tail()];
    let (pages, tail, place) = match header.pages {
        None => (None, tail, None),
        Some(id) if id.is_moved() => (None, &[][..], id.place(tail)),
        Some(id) => (Some(&long_values.get(id).pages), tail, None),
    };
    Item {
        key: &bytes[shape.key()],
        value: Value { pages, tail, place },
        attributes: shown(header.attributes, cas_mask),
        size: shape.len() + pages.map_or(0, |pages| Pages::cost(pages.len())),
    }
}

impl Records for Log {
    #[inline]
    fn prefetch(&self, at: Location) {
        self.segment(at.segment).prefetch_key(at.offset);
    }

    #[inline]
    fn hash_at(&self, at: Location) -> KeyHash {
        let bytes = self.segment(at.segment).bytes(at.offset);
        self.hasher.hash(&bytes[Shape::read(bytes).0.key()])
    }

    fn memory(&self) -> &Memory {
        &self.memory
    }
}
