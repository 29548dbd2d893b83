//! Where a record lies in its shard's log, in the four bytes that the index has for it.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SegmentId(pub(crate) u16);

/// Where a record starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Location {
    pub(crate) segment: SegmentId,
    pub(crate) offset: u16,
}

impl Location {
    #[inline]
    pub(crate) fn from_bytes([a, b, c, d]: [u8; 4]) -> Self {
        Self {
            segment: SegmentId(u16::from_le_bytes([a, b])),
            offset: u16::from_le_bytes([c, d]),
        }
    }

    #[inline]
    pub(crate) fn to_bytes(self) -> [u8; 4] {
        (u32::from(self.offset) << 16 | u32::from(self.segment.0)).to_le_bytes()
    }
}
