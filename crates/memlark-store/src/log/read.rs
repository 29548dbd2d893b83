//! Reading records, and finding the members of a queue.

use std::ops::RangeInclusive;

use arrayvec::ArrayVec;

use super::list::{List, MOST_OPEN};
use super::long_values::LongValues;
use super::segment::Segment;
use super::{Header, Log, Member, PagesId, Queue, Record, Shape, Stamp};
use crate::index::Records;
use crate::key::KeyHash;
use crate::location::{Location, SegmentId};
use crate::memory::{Memory, SEGMENT_LEN};
use crate::{Attributes, Hit, Item, Pages, Uses, Value};

impl Log {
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

    /// A member of a queue whose stamp is in a range: the oldest, if the range starts at 0.
    pub(crate) fn first_in(
        &self,
        queue: Queue,
        stamps: &RangeInclusive<Stamp>,
    ) -> Option<(Stamp, Member)> {
        let from = *stamps.start();
        let segments = &self.lists[List::Queue(queue)].sealed;
        let segment = segments.range((from, SegmentId(0))..).next();
        let long_value = match from {
            Stamp(0) => self.long_values.oldest(queue),
            _ => self.long_values.pick(queue, from.0),
        };
        let firsts = [
            segment.map(|&(stamp, id)| (stamp, Member::Segment(id))),
            long_value.map(|(stamp, id)| (stamp, Member::LongValue(id))),
        ];
        let within = firsts.into_iter().flatten();
        within.filter(|(stamp, _)| stamps.contains(stamp)).min()
    }

    pub(crate) fn oldest(&self, queue: Queue) -> Option<Stamp> {
        let segment = self.lists[List::Queue(queue)].sealed.first();
        let long_value = self.long_values.oldest(queue);
        let stamps = [segment.map(|it| it.0), long_value.map(|it| it.0)];
        stamps.into_iter().flatten().min()
    }

    pub(crate) fn open_segments(&self, queue: Queue) -> ArrayVec<SegmentId, MOST_OPEN> {
        self.lists[List::Queue(queue)].open.clone()
    }

    pub(crate) fn queue_bytes(&self, queue: Queue) -> usize {
        self.lists[List::Queue(queue)].sealed.len() * SEGMENT_LEN + self.long_values.bytes(queue)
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
