//! Anonymous memory from the kernel, cut into blocks that each have one owner.

#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::platform;

/// The size and alignment of a huge page, and so the unit in which a mapping is cut up.
pub(super) const EXTENT: usize = 2 << 20;

pub(super) type Extent = Block<EXTENT>;

/// Address space that is unmapped when its last block is dropped.
struct Mapping {
    start: NonNull<u8>,
    len: usize,
    has_huge_pages: AtomicBool,
}

// SAFETY: a `Mapping` never reads or writes the memory; only the blocks do.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn new(len: usize) -> Option<Self> {
        Some(Self {
            start: platform::map(len)?,
            len,
            has_huge_pages: AtomicBool::new(false),
        })
    }

    fn forbid_huge_pages(&self) {
        self.has_huge_pages.store(false, Relaxed);
        // SAFETY: the range is the mapping.
        unsafe { platform::advise_huge_pages(self.start, self.len, false) };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every block holds a reference to its mapping, so none is left.
        unsafe { platform::unmap(self.start, self.len) };
    }
}

/// Maps `len` bytes, if the system would then still grant `spare` more, and gives the extents
/// that lie within them.
pub(super) fn map(len: usize, spare: usize) -> Option<impl DoubleEndedIterator<Item = Extent>> {
    let mapping = Arc::new(Mapping::new(len)?);
    if spare > 0 {
        drop(Mapping::new(spare)?);
    }
    mapping.forbid_huge_pages();
    let first = mapping.start.align_offset(EXTENT);
    Some((0..(len - first) / EXTENT).map(move |extent| Block {
        // SAFETY: the extent is inside the mapping.
        bytes: unsafe { mapping.start.add(first + extent * EXTENT) }.cast(),
        mapping: Arc::clone(&mapping),
    }))
}

/// `SIZE` bytes with one owner, like a `Box`. They hold whatever their last owner left.
pub(crate) struct Block<const SIZE: usize> {
    bytes: NonNull<[u8; SIZE]>,
    mapping: Arc<Mapping>,
}

// SAFETY: a block is the only way to its bytes, and lends them by the usual rules.
unsafe impl<const SIZE: usize> Send for Block<SIZE> {}
// SAFETY: as above.
unsafe impl<const SIZE: usize> Sync for Block<SIZE> {}

impl<const SIZE: usize> Block<SIZE> {
    pub(super) fn address(&self) -> usize {
        self.bytes.addr().get()
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        self.address() + SIZE == next.address() && Arc::ptr_eq(&self.mapping, &next.mapping)
    }

    pub(super) fn split<const PART: usize>(self) -> impl DoubleEndedIterator<Item = Block<PART>> {
        let Self { bytes, mapping } = self;
        (0..SIZE / PART).map(move |part| Block {
            // SAFETY: the part is inside the block, which is given up for its parts.
            bytes: unsafe { bytes.cast::<[u8; PART]>().add(part) },
            mapping: Arc::clone(&mapping),
        })
    }
}

/// The bytes of `blocks` in order, with neighbours in memory joined into one slice.
pub(super) fn runs<const SIZE: usize>(blocks: &[Block<SIZE>]) -> impl Iterator<Item = &[u8]> {
    blocks.chunk_by(Block::is_followed_by).map(|run| {
        // SAFETY: the blocks are borrowed, and lie end to end in one mapping, from whose start
        // their pointers were all derived.
        unsafe { slice::from_raw_parts(run[0].bytes.cast().as_ptr(), run.len() * SIZE) }
    })
}

impl Extent {
    pub(super) fn allow_huge_page(&self) {
        self.mapping.has_huge_pages.store(true, Relaxed);
        // SAFETY: the range is the block.
        unsafe { platform::advise_huge_pages(self.bytes.cast(), EXTENT, true) };
    }
}

impl<const SIZE: usize> Deref for Block<SIZE> {
    type Target = [u8; SIZE];

    #[inline]
    fn deref(&self) -> &Self::Target {
        // SAFETY: the bytes are mapped, initialised by the kernel, and in no other block.
        unsafe { self.bytes.as_ref() }
    }
}

impl<const SIZE: usize> DerefMut for Block<SIZE> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        // SAFETY: as for `deref`, and the block is borrowed exclusively.
        unsafe { self.bytes.as_mut() }
    }
}

/// Takes out the blocks that make up whole, aligned larger ones, and gives those.
pub(super) fn join<const SIZE: usize, const WHOLE: usize>(
    blocks: &mut Vec<Block<SIZE>>,
) -> Vec<Block<WHOLE>> {
    blocks.sort_unstable_by_key(Block::address);
    let (mut joined, mut others) = (Vec::new(), Vec::new());
    let mut left = std::mem::take(blocks).into_iter();
    while let Some(first) = left.as_slice().first() {
        let is_unbroken = |run: &[Block<SIZE>]| run.is_sorted_by(Block::is_followed_by);
        let is_whole = first.address().is_multiple_of(WHOLE)
            && left.as_slice().get(..WHOLE / SIZE).is_some_and(is_unbroken);
        if is_whole {
            let (bytes, mapping) = (first.bytes.cast(), Arc::clone(&first.mapping));
            left.by_ref().take(WHOLE / SIZE).for_each(drop);
            joined.push(Block { bytes, mapping });
        } else {
            others.extend(left.next());
        }
    }
    *blocks = others;
    joined
}

/// Gives the blocks' memory back to the kernel, and sorts them. They stay usable, and take memory
/// again when they are written.
pub(super) fn release<const SIZE: usize>(blocks: &mut [Block<SIZE>]) {
    blocks.sort_unstable_by_key(Block::address);
    let page = platform::page_size();
    for run in blocks.chunk_by(Block::is_followed_by) {
        let first = &run[0];
        // The kernel would otherwise fill the hole again to make a huge page.
        if first.mapping.has_huge_pages.load(Relaxed) {
            first.mapping.forbid_huge_pages();
        }
        // The system's pages may be larger than a block, and the neighbours are not ours.
        let start = first.address().next_multiple_of(page);
        let end = (first.address() + run.len() * SIZE) / page * page;
        if start < end {
            let offset = start - first.address();
            // SAFETY: these are whole pages within blocks that are borrowed exclusively.
            unsafe { platform::release(first.bytes.cast().add(offset), end - start) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pages() -> Vec<Block<4096>> {
        let extent = map(2 * EXTENT, 0).unwrap().next().unwrap();
        extent.allow_huge_page();
        extent.split().collect()
    }

    #[test]
    fn releasing_blocks_leaves_their_neighbours_alone() {
        let mut blocks = pages();
        blocks.iter_mut().for_each(|block| block.fill(7));
        release(&mut blocks[31..65]);
        assert_eq!(*blocks[40], [0; 4096]);
        assert_eq!(*blocks[30], [7; 4096]);
        assert_eq!(*blocks[65], [7; 4096]);
    }

    #[test]
    fn a_run_ends_at_a_gap_and_at_a_block_that_is_out_of_order() {
        let mut blocks = pages();
        blocks.truncate(8);
        blocks.iter_mut().zip(0..).for_each(|(it, n)| it.fill(n));
        blocks.remove(3);
        blocks.swap(5, 6);
        let first_bytes = |run: &[u8]| run.iter().copied().step_by(4096).collect();
        let runs: Vec<Vec<u8>> = runs(&blocks).map(first_bytes).collect();
        assert_eq!(runs, [vec![0, 1, 2], vec![4, 5], vec![7], vec![6]]);
    }

    #[test]
    fn a_mapping_hands_out_each_byte_once() {
        let blocks = map(32 * EXTENT, 0).unwrap().flat_map(Block::split::<65536>);
        let starts: Vec<_> = blocks.map(|block| block.address()).collect();
        assert!(starts.len() * 65536 >= 31 * EXTENT);
        assert!(starts.windows(2).all(|pair| pair[0] + 65536 == pair[1]));
    }

    #[test]
    fn only_whole_aligned_runs_are_joined() {
        let mut blocks = pages();
        let start = blocks[0].address();
        blocks.truncate(70);
        let _in_use = [blocks.swap_remove(40), blocks.swap_remove(3)];
        let joined: Vec<Block<65536>> = join(&mut blocks);
        let offsets: Vec<_> = joined.iter().map(|it| it.address() - start).collect();
        assert_eq!((offsets, blocks.len()), (vec![65536, 3 * 65536], 36));
    }
}
