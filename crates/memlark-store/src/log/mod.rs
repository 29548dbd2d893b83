//! A shard's records, in segments that form its two queues.
//!
//! Records are added at a queue's young end and marked dead where they lie. A segment is freed
//! when its last record dies; `upkeep` finds the segments that eviction, expiry and compaction
//! should help along.

mod lifecycle;
mod queue;
mod record;
mod segment;
mod upkeep;

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;

use slab::Slab;

pub(crate) use queue::{PerQueue, Queue};
use record::Base;
pub(crate) use record::{Header, PagesId, Shape};
use segment::Segment;
pub(crate) use segment::{Location, SPARSE_WASTE, SegmentId, Stamp};
pub(crate) use upkeep::Walk;

use crate::index::Records;
use crate::key::KeyHash;
use crate::memory::Memory;
use crate::store::Common;
use crate::{Attributes, Expiry, Hit, Item, Pages, Time, Uses, Value};

/// A live record, with its header unpacked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    pub(crate) at: Location,
    pub(crate) shape: Shape,
    pub(crate) header: Header,
}

impl Record {
    #[inline(always)]
    fn item<'a>(&self, segment: &'a Segment, pages: &'a Slab<(Pages, Stamp)>) -> Item<'a> {
        let bytes = segment.bytes(self.at.offset);
        let pages = self.header.pages.map(|id| &pages[id.0 as usize].0);
        Item {
            key: &bytes[self.shape.key()],
            value: Value {
                pages,
                tail: &bytes[self.shape.tail()],
            },
            attributes: self.header.attributes,
            size: self.shape.len() + pages.map_or(0, |pages| Pages::cost(pages.len())),
        }
    }
}

pub(crate) struct Log {
    common: Arc<Common>,
    segments: Slab<Segment>,
    queues: PerQueue<queue::Segments>,
    pages: Slab<(Pages, Stamp)>,
    /// The segments that hold records which expire, by when to sweep them.
    sweeps: BTreeSet<(Time, SegmentId)>,
    /// Segments without a live record. Freeing them waits until nobody is walking through one.
    emptied: Vec<SegmentId>,
    /// Holds a record while it moves, perhaps within one segment.
    in_transit: Vec<u8>,
    /// The bytes of segments that are dead or still to be filled.
    spare_bytes: usize,
    /// The shard's present, for the [`Base`] of new segments.
    pub(crate) now: Time,
    pub(crate) last_cas: u64,
    /// Something has changed that decides where to make room.
    changed: bool,
}

impl Log {
    pub(crate) fn new(common: Arc<Common>) -> Self {
        Self {
            common,
            segments: Slab::new(),
            queues: PerQueue::default(),
            pages: Slab::new(),
            sweeps: BTreeSet::new(),
            emptied: Vec::new(),
            in_transit: Vec::new(),
            spare_bytes: 0,
            now: 0,
            last_cas: 0,
            changed: false,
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

    /// See `Shard::read_in_place`. The item is shown as it was before the read.
    #[inline(always)]
    pub(crate) fn read_in_place<R, F>(
        &mut self,
        at: Location,
        shape: Shape,
        read: F,
    ) -> Result<R, F>
    where
        F: FnOnce(Hit<'_>) -> R,
    {
        let segment = &mut self.segments[at.segment.0.into()];
        if !shape.is_short() || segment.queue.is_none() {
            return Err(read);
        }
        let header = Header::read(segment.bytes(at.offset), shape, segment.base);
        let Attributes { expiry, uses, .. } = header.attributes;
        if expiry.has_passed(self.now) || !segment.mark_read(at.offset, uses.more(), self.now) {
            return Err(read);
        }
        let record = Record { at, shape, header };
        Ok(read(Hit {
            item: record.item(segment, &self.pages),
            created: false,
            won: false,
        }))
    }

    #[inline(always)]
    pub(crate) fn item(&self, record: &Record) -> Item<'_> {
        record.item(self.segment(record.at.segment), &self.pages)
    }

    /// The queue that a record is in, or `None` if it has been flushed.
    #[inline]
    pub(crate) fn queue_of(&self, at: Location) -> Option<Queue> {
        self.segment(at.segment).queue
    }

    /// The size of the record that [`Log::append`] would write.
    pub(crate) fn measure(&self, header: &Header, key: &[u8], tail: &[u8]) -> usize {
        header.shape(self.base(), key.len(), tail.len()).len()
    }

    fn base(&self) -> Base {
        Base::around(self.now, self.last_cas)
    }

    /// Adds a record at the young end of a queue.
    #[inline]
    pub(crate) fn append(
        &mut self,
        queue: Queue,
        header: Header,
        key: &[u8],
        tail: &[u8],
    ) -> Record {
        let record = loop {
            if let Some(segment) = self.queues[queue].open
                && let Some((offset, shape)) = self.segment_mut(segment).append(&header, key, tail)
            {
                let at = Location { segment, offset };
                break Record { at, shape, header };
            }
            self.open_segment(queue);
        };
        self.spare_bytes -= record.shape.len();
        self.note_expiry(record.at.segment, header.attributes.expiry);
        if let Some(pages) = header.pages {
            self.queues[queue].page_bytes += self.cost_of(pages);
            self.changed = true;
        }
        record
    }

    /// Moves a record to the young end of a queue, under a new header with the same pages.
    pub(crate) fn relocate(&mut self, record: &Record, queue: Queue, header: Header) -> Record {
        let mut body = mem::take(&mut self.in_transit);
        let bytes = self.segment(record.at.segment).bytes(record.at.offset);
        body.clear();
        body.extend_from_slice(&bytes[record.shape.key().start..record.shape.len()]);
        let (key, tail) = body.split_at(record.shape.key().len());
        let moved = self.append(queue, header, key, tail);
        self.in_transit = body;
        self.mark_dead(record);
        moved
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
        let (old_cost, (whole, tail)) = (self.cost_of(id), rest.as_chunks());
        self.mark_dead(record);
        self.pages[id.0 as usize].0.extend(whole);
        self.common.memory.charge(self.cost_of(id) - old_cost);
        self.renew_pages(id);
        self.append(
            queue,
            Header {
                attributes,
                pages: Some(id),
            },
            key,
            tail,
        )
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

    /// Notes a read in place, if the record's form can hold the time.
    #[inline]
    pub(crate) fn mark_read(&mut self, at: Location, uses: Uses) -> bool {
        let now = self.now;
        self.segment_mut(at.segment).mark_read(at.offset, uses, now)
    }

    /// Ends a record and lets go of its pages.
    #[inline]
    pub(crate) fn remove(&mut self, record: &Record) {
        self.mark_dead(record);
        if let Some(id) = record.header.pages {
            self.common.memory.refund(self.cost_of(id));
            self.pages.remove(id.0 as usize).0.detach();
        }
    }

    #[inline]
    fn mark_dead(&mut self, record: &Record) {
        let at = record.at;
        self.spare_bytes += record.shape.len();
        self.change_segment(at.segment, |segment| segment.kill(at.offset, record.shape));
        if let Some(pages) = record.header.pages
            && let Some(queue) = self.queue_of(at)
        {
            self.queues[queue].page_bytes -= self.cost_of(pages);
            self.changed = true;
        }
    }

    /// Takes over the pages of a record that is about to be appended.
    pub(crate) fn add_pages(&mut self, pages: Pages) -> PagesId {
        self.common.memory.charge(Pages::cost(pages.len()));
        PagesId(self.pages.insert((pages, self.common.next_stamp())) as u32)
    }

    /// Makes pages count as new, for a record that is about to go round again.
    pub(crate) fn renew_pages(&mut self, id: PagesId) {
        self.pages[id.0 as usize].1 = self.common.next_stamp();
    }

    fn cost_of(&self, id: PagesId) -> usize {
        Pages::cost(self.pages[id.0 as usize].0.len())
    }

    #[inline]
    fn note_expiry(&mut self, id: SegmentId, expiry: Expiry) {
        if expiry.deadline() < self.segment(id).sweep_at {
            self.schedule_sweep(id, expiry.deadline());
        }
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
        self.common.hasher.hash(&bytes[Shape::read(bytes).0.key()])
    }

    fn memory(&self) -> &Memory {
        &self.common.memory
    }
}
