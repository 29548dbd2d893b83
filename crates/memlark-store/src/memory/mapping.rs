//! Anonymous memory from the kernel, cut into blocks that each have one owner.

#![allow(unsafe_code)]

use std::alloc::{Layout, handle_alloc_error};
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::mm::{self, MapFlags, ProtFlags};

/// The size and alignment of a huge page, and so the unit in which a region is cut up.
pub(super) const EXTENT: usize = 2 << 20;

/// Large enough that a terabyte stays under Linux's default limit of 65,530 mappings.
const MAPPING_LEN: usize = 64 << 20;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// Address space that is unmapped when its last block is dropped.
struct Mapping {
    start: NonNull<u8>,
    has_huge_pages: AtomicBool,
}

// SAFETY: a `Mapping` never reads or writes the memory; only the blocks do.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn advise_huge_pages(&self, offset: usize, len: usize, wanted: bool) {
        assert!(offset + len <= MAPPING_LEN);
        self.has_huge_pages.store(wanted, Relaxed);
        #[cfg(target_os = "linux")]
        {
            let advice = match wanted {
                true => mm::Advice::LinuxHugepage,
                false => mm::Advice::LinuxNoHugepage,
            };
            // SAFETY: the range is inside the mapping, and this advice keeps its contents.
            // A kernel without huge pages refuses it, which only costs speed.
            let _ = unsafe { mm::madvise(self.start.add(offset).as_ptr().cast(), len, advice) };
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every block holds a reference to its mapping, so none is left.
        let _ = unsafe { mm::munmap(self.start.as_ptr().cast(), MAPPING_LEN) };
    }
}

/// The part of a mapping that has not been handed out yet.
pub(super) struct Region {
    mapping: Arc<Mapping>,
    next: usize,
}

impl Region {
    /// Maps address space, which takes no memory until it is written. Like any allocation in
    /// Rust, it ends the process if the kernel refuses.
    pub(super) fn map() -> Self {
        // SAFETY: with a null address the kernel picks a range that nothing else uses.
        let mapped = unsafe {
            mm::mmap_anonymous(ptr::null_mut(), MAPPING_LEN, READ_WRITE, MapFlags::PRIVATE)
        };
        let Some(start) = mapped.ok().and_then(|start| NonNull::new(start.cast())) else {
            handle_alloc_error(Layout::new::<[u8; MAPPING_LEN]>());
        };
        let mapping = Mapping {
            start,
            has_huge_pages: AtomicBool::new(false),
        };
        mapping.advise_huge_pages(0, MAPPING_LEN, false);
        let address = start.addr().get();
        Self {
            mapping: Arc::new(mapping),
            next: address.next_multiple_of(EXTENT) - address,
        }
    }

    pub(super) fn is_used_up(&self) -> bool {
        self.next + EXTENT > MAPPING_LEN
    }

    /// Cuts the next extent into blocks.
    pub(super) fn cut<const SIZE: usize>(
        &mut self,
        huge: bool,
    ) -> impl DoubleEndedIterator<Item = Block<SIZE>> {
        assert!(!self.is_used_up());
        let extent = self.next;
        self.next += EXTENT;
        if huge {
            self.mapping.advise_huge_pages(extent, EXTENT, true);
        }
        (0..EXTENT / SIZE).map(move |block| Block {
            // SAFETY: the extent is inside the mapping, and `next` has moved past it for good.
            bytes: unsafe { self.mapping.start.add(extent + block * SIZE) }.cast(),
            mapping: Arc::clone(&self.mapping),
        })
    }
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

/// Gives the blocks' memory back to the kernel. They stay usable, and take memory again when
/// they are written.
pub(super) fn release<const SIZE: usize>(blocks: &mut [Block<SIZE>]) {
    let address = |block: &Block<SIZE>| block.bytes.addr().get();
    blocks.sort_unstable_by_key(address);
    let adjacent = |a: &Block<SIZE>, b: &Block<SIZE>| {
        address(a) + SIZE == address(b) && Arc::ptr_eq(&a.mapping, &b.mapping)
    };
    let page = rustix::param::page_size();
    for run in blocks.chunk_by(adjacent) {
        let first = &run[0];
        // The kernel would otherwise fill the hole again to make a huge page.
        if first.mapping.has_huge_pages.load(Relaxed) {
            first.mapping.advise_huge_pages(0, MAPPING_LEN, false);
        }
        // The system's pages may be larger than a block, and the neighbours are not ours.
        let start = address(first).next_multiple_of(page);
        let end = (address(first) + run.len() * SIZE) / page * page;
        if start >= end {
            continue;
        }
        let (range, len) = (first.bytes.as_ptr().with_addr(start).cast(), end - start);
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies within blocks that are borrowed exclusively; it becomes zeroes.
        // Locked memory cannot be released, and then stays as it is.
        let _ = unsafe { mm::madvise(range, len, mm::Advice::LinuxDontNeed) };
        #[cfg(not(target_os = "linux"))]
        // SAFETY: the range lies within blocks that are borrowed exclusively; it becomes zeroes.
        let _ = unsafe {
            mm::mmap_anonymous(range, len, READ_WRITE, MapFlags::PRIVATE | MapFlags::FIXED)
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn releasing_blocks_leaves_their_neighbours_alone() {
        let mut blocks: Vec<Block<4096>> = Region::map().cut(true).collect();
        blocks.iter_mut().for_each(|block| block.fill(7));
        release(&mut blocks[31..65]);
        assert_eq!(*blocks[40], [0; 4096]);
        assert_eq!(*blocks[30], [7; 4096]);
        assert_eq!(*blocks[65], [7; 4096]);
    }

    #[test]
    fn a_region_hands_out_each_byte_once() {
        let mut region = Region::map();
        let mut starts = Vec::new();
        while !region.is_used_up() {
            starts.extend(
                region
                    .cut::<65536>(false)
                    .map(|block| block.as_ptr().addr()),
            );
        }
        assert!(starts.len() * 65536 >= MAPPING_LEN - EXTENT);
        assert!(starts.windows(2).all(|pair| pair[0] + 65536 == pair[1]));
    }
}
