//! Going through the live records of a segment.

use super::{Header, Log, Record, Shape};
use crate::location::{Location, SegmentId};

/// How far ahead of itself a walk prefetches: each header is found only by reading the last.
const WALK_AHEAD: u16 = 1024;

/// A pass over the records that a segment had when the pass began.
pub(crate) struct Walk {
    segment: SegmentId,
    next: u16,
    end: u16,
}

impl Log {
    pub(crate) fn walk(&self, segment: SegmentId) -> Walk {
        let (next, end) = (0, self.segment(segment).end);
        Walk { segment, next, end }
    }

    #[inline]
    pub(crate) fn next_live(&self, walk: &mut Walk) -> Option<Record> {
        let segment = self.segment(walk.segment);
        while walk.next < walk.end {
            let offset = walk.next;
            segment.prefetch_record(offset.saturating_add(WALK_AHEAD));
            let bytes = segment.bytes(offset);
            let (shape, is_live) = Shape::read(bytes);
            walk.next += shape.len() as u16;
            if is_live {
                let header = Header::read(bytes, shape, segment.base);
                let segment = walk.segment;
                let at = Location { segment, offset };
                return Some(Record { at, shape, header });
            }
        }
        None
    }
}
