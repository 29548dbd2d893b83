//! A block of records, packed end to end.

use super::list::List;
use super::queue::Stamp;
use super::record::{self, Base, Header, MAX_RECORD_LEN, READ_AHEAD, Shape};
use crate::band::BandSet;
use crate::memory::{SEGMENT_LEN, SegmentBlock};
use crate::prefetch::prefetch;
use crate::{Time, Uses};

const CACHE_LINE: u16 = 64;
const CAPACITY: usize = SEGMENT_LEN - READ_AHEAD;

pub(super) struct Segment {
    pub(super) block: SegmentBlock,
    pub(super) base: Base,
    /// `None` once the segment has been flushed.
    pub(super) list: Option<List>,
    /// When it was sealed, which orders it in that list. Until then, when it was opened.
    pub(super) stamp: Stamp,
    /// When to look for expired records next.
    pub(super) sweep_at: Time,
    /// New records are still being added.
    pub(super) is_open: bool,
    /// The bands that it may hold, for statistics: all, until a search has read it.
    pub(super) bands: BandSet,
    pub(super) end: u16,
    pub(super) live_bytes: u16,
    last_len: u16,
}

impl Segment {
    pub(super) fn open(block: SegmentBlock, base: Base, list: List) -> Self {
        Self {
            block,
            base,
            list: Some(list),
            stamp: Stamp::default(),
            sweep_at: Time::MAX,
            is_open: true,
            bands: BandSet::ALL,
            end: 0,
            live_bytes: 0,
            last_len: 0,
        }
    }

    pub(super) fn free_bytes(&self) -> usize {
        CAPACITY - usize::from(self.end)
    }

    /// What compaction would win. Space at the end counts only if any record would have fitted.
    #[inline]
    pub(super) fn waste(&self) -> usize {
        usize::from(self.end - self.live_bytes) + self.free_bytes().saturating_sub(MAX_RECORD_LEN)
    }

    #[inline]
    pub(super) fn bytes(&self, offset: u16) -> &[u8] {
        &self.block[offset.into()..]
    }

    /// Prefetches a record's first cache lines, on the guess that it is as long as the last.
    #[inline]
    pub(super) fn prefetch_record(&self, offset: u16) {
        for step in [0, 64, 128, 192] {
            let at = offset.saturating_add(self.last_len.saturating_sub(1).min(step));
            prefetch(&self.block[usize::from(at)]);
        }
    }

    /// Prefetches a record's header and a key of a usual length.
    #[inline]
    pub(super) fn prefetch_key(&self, offset: u16) {
        for step in [0, 48] {
            prefetch(&self.block[usize::from(offset.saturating_add(step))]);
        }
    }

    /// Adds a record and returns its offset and shape, or `None` if it does not fit.
    #[inline]
    pub(super) fn append(
        &mut self,
        header: &Header,
        key: &[u8],
        tail: &[u8],
    ) -> Option<(u16, Shape)> {
        let shape = header.shape(self.base, key.len(), tail.len());
        if shape.len() > self.free_bytes() {
            return None;
        }
        let offset = self.end;
        self.write(offset, shape, header, Some((key, tail)));
        self.last_len = shape.len() as u16;
        self.end += self.last_len;
        self.live_bytes += self.last_len;
        // The next record then finds its place in the processor's cache.
        self.prefetch_record(self.end.saturating_add(CACHE_LINE));
        Some((offset, shape))
    }

    /// Writes a record over a dead one of `hole_len` bytes.
    pub(super) fn fill_hole(
        &mut self,
        offset: u16,
        hole_len: usize,
        shape: Shape,
        header: &Header,
        body: (&[u8], &[u8]),
    ) {
        self.write(offset, shape, header, Some(body));
        self.live_bytes += shape.len() as u16;
        self.bands = BandSet::ALL;
        if hole_len > shape.len() {
            let start = usize::from(offset);
            record::write_filler(&mut self.block[start + shape.len()..start + hole_len]);
        }
    }

    /// Writes a header, and a key and tail if given.
    #[inline]
    pub(super) fn write(
        &mut self,
        offset: u16,
        shape: Shape,
        header: &Header,
        body: Option<(&[u8], &[u8])>,
    ) {
        let bytes = &mut self.block[offset.into()..];
        header.write(bytes, shape, self.base);
        if let Some((key, tail)) = body {
            bytes[shape.key()].copy_from_slice(key);
            bytes[shape.tail()].copy_from_slice(tail);
        }
    }

    #[inline(always)]
    pub(super) fn mark_read(&mut self, offset: u16, uses: Uses, now: Time) -> bool {
        record::mark_read(&mut self.block[offset.into()..], self.base, uses, now)
    }

    #[inline]
    pub(super) fn set_uses(&mut self, offset: u16, uses: Uses) {
        record::set_uses(&mut self.block[offset.into()..], uses);
    }

    #[inline]
    pub(super) fn kill(&mut self, offset: u16, shape: Shape) {
        record::mark_dead(&mut self.block[offset.into()..]);
        self.live_bytes -= shape.len() as u16;
    }
}
