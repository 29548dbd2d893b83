//! The two sizes of block that all of the store is made of.

use super::mapping::Block;

/// Long enough that the unused end of a segment is a few percent at worst, and short enough that
/// evicting one takes microseconds.
pub(crate) const SEGMENT_LEN: usize = 64 << 10;

/// The smallest amount that any kernel takes back.
pub(crate) const PAGE_LEN: usize = 4 << 10;

pub(crate) type SegmentBlock = Block<SEGMENT_LEN>;

pub(crate) type PageBlock = Block<PAGE_LEN>;
