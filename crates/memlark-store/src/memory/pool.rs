//! The free blocks. A warm one takes memory, and a cold one only address space.
//!
//! The system takes back only whole pages of its own, which may be several of ours. A free page
//! that shares one with a page in use is *stranded*: it takes memory, and serves only as a page.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::mem;

use super::blocks::{PAGE_LEN, PageBlock, SEGMENT_LEN, SegmentBlock};
use super::mapping::{self, Block, EXTENT, Extent};
use super::space::Space;

/// How many more blocks are considered for release than are needed.
const SPARE_CANDIDATES: usize = 1024;

#[derive(Default)]
struct Pool<const SIZE: usize> {
    warm: Vec<Block<SIZE>>,
    cold: Vec<Block<SIZE>>,
}

impl<const SIZE: usize> Pool<SIZE> {
    fn warm_bytes(&self) -> usize {
        self.warm.len() * SIZE
    }

    /// Releasing a block splits its huge page for good. So this prefers low addresses, whose huge
    /// pages earlier calls have probably split already.
    fn take_warm(&mut self, bytes: usize) -> Vec<Block<SIZE>> {
        let kept = self.warm.len().saturating_sub(bytes.div_ceil(SIZE));
        let candidates = &mut self.warm[kept.saturating_sub(SPARE_CANDIDATES)..];
        candidates.sort_unstable_by_key(|block| Reverse(block.address()));
        self.warm.split_off(kept)
    }

    fn add_cold(&mut self, mut blocks: Vec<Block<SIZE>>) {
        mapping::release(&mut blocks);
        self.cold.extend(blocks.into_iter().rev());
    }

    fn add_extent(&mut self, extent: Extent, is_huge: bool) {
        // One write to a huge page makes all of it resident.
        if is_huge {
            extent.allow_huge_page();
            self.warm.extend(extent.split().rev());
        } else {
            self.cold.extend(extent.split().rev());
        }
    }

    fn take_all(&mut self) -> Vec<Block<SIZE>> {
        let Self { mut warm, cold } = mem::take(self);
        warm.extend(cold);
        warm
    }
}

pub(super) struct Pools {
    segments: Pool<SEGMENT_LEN>,
    /// The cold pages here always form whole groups of `group_len` bytes.
    pages: Pool<PAGE_LEN>,
    /// By address.
    stranded: BTreeMap<usize, PageBlock>,
    /// Pages turn cold in aligned groups of this many bytes. Groups as long as a segment become
    /// segments again, so that neither size needs address space of its own.
    group_len: usize,
    pub(super) space: Space,
}

impl Pools {
    pub(super) fn new(system_page_len: usize) -> Self {
        Self {
            segments: Pool::default(),
            pages: Pool::default(),
            stranded: BTreeMap::new(),
            group_len: system_page_len.clamp(PAGE_LEN, SEGMENT_LEN),
            space: Space::default(),
        }
    }

    pub(super) fn warm_bytes(&self) -> usize {
        self.segments.warm_bytes() + self.pages.warm_bytes()
    }

    pub(super) fn stranded_bytes(&self) -> usize {
        self.stranded.len() * PAGE_LEN
    }

    pub(super) fn lowest_stranded(&self) -> Option<usize> {
        self.stranded.keys().next().copied()
    }

    /// How much can be taken as pages without asking the system.
    pub(super) fn free_bytes(&self) -> usize {
        let segments = match self.group_len {
            SEGMENT_LEN => self.segments.warm.len() + self.segments.cold.len(),
            _ => 0,
        };
        let pages = self.pages.warm.len() + self.pages.cold.len() + self.stranded.len();
        segments * SEGMENT_LEN + pages * PAGE_LEN + self.space.unused()
    }

    /// `headroom` is how much more memory the budget allows, which decides on a huge page.
    pub(super) fn take_segment(&mut self, headroom: usize) -> SegmentBlock {
        loop {
            if let Some(block) = self
                .segments
                .warm
                .pop()
                .or_else(|| self.segments.cold.pop())
            {
                return block;
            }
            let is_huge = self.wants_huge_page(headroom);
            match self.space.take() {
                Some(extent) => self.segments.add_extent(extent, is_huge),
                None if !self.pages.warm.is_empty() => self.regroup_pages(SEGMENT_LEN),
                None => (self.segments).add_extent(self.space.take_last_resort(), false),
            }
        }
    }

    pub(super) fn take_page(&mut self, headroom: usize) -> PageBlock {
        loop {
            // Filling the lowest gaps first lets the highest groups come free.
            let stranded = self.stranded.pop_first().map(|(_, block)| block);
            if let Some(block) = stranded.or_else(|| self.pages.warm.pop()) {
                return block;
            }
            let Pool { warm, cold } = &mut self.pages;
            if let Some(first) = cold.len().checked_sub(self.group_len / PAGE_LEN) {
                warm.extend(cold.drain(first..));
            } else if self.group_len == SEGMENT_LEN {
                let segment = self.take_segment(headroom);
                self.pages.warm.extend(segment.split().rev());
            } else {
                let is_huge = self.wants_huge_page(headroom);
                match self.space.take() {
                    Some(extent) => self.pages.add_extent(extent, is_huge),
                    None => self.regroup_pages(SEGMENT_LEN),
                }
            }
        }
    }

    /// The first extents are never huge, so a nearly empty store stays small.
    fn wants_huge_page(&self, headroom: usize) -> bool {
        self.space.taken() >= 2 * EXTENT && headroom >= EXTENT
    }

    pub(super) fn give_segment(&mut self, block: SegmentBlock) {
        self.segments.warm.push(block);
    }

    pub(super) fn give_page(&mut self, block: PageBlock) {
        self.pages.warm.push(block);
    }

    /// Returns about `bytes` of warm blocks to the system, as far as it takes them.
    pub(super) fn cool(&mut self, bytes: usize) {
        if self.segments.warm_bytes() > self.pages.warm_bytes() {
            let segments = self.segments.take_warm(bytes);
            self.segments.add_cold(segments);
        } else {
            let pages = self.pages.take_warm(bytes);
            self.cool_pages(pages);
        }
    }

    fn cool_pages(&mut self, pages: Vec<PageBlock>) {
        let mut groups = match self.group_len {
            PAGE_LEN => pages,
            _ => self.complete_groups(pages),
        };
        match self.group_len {
            SEGMENT_LEN => self.segments.add_cold(mapping::join(&mut groups)),
            _ => self.pages.add_cold(groups),
        }
    }

    /// Strands `pages`, and then takes out and returns every group that they have made wholly free.
    fn complete_groups(&mut self, pages: Vec<PageBlock>) -> Vec<PageBlock> {
        let mut complete = Vec::new();
        for page in pages {
            let start = page.address() / self.group_len * self.group_len;
            let group = (start..start + self.group_len).step_by(PAGE_LEN);
            self.stranded.insert(page.address(), page);
            if group.clone().all(|it| self.stranded.contains_key(&it)) {
                complete.extend(group.filter_map(|it| self.stranded.remove(&it)));
            }
        }
        complete
    }

    pub(super) fn group_len(&self) -> usize {
        self.group_len
    }

    /// Cools all free pages, in groups of this length from now on.
    pub(super) fn regroup_pages(&mut self, group_len: usize) {
        self.group_len = group_len.clamp(PAGE_LEN, SEGMENT_LEN);
        let pages = self.take_free_pages();
        self.cool_pages(pages);
    }

    fn take_free_pages(&mut self) -> Vec<PageBlock> {
        let mut pages = self.pages.take_all();
        pages.extend(mem::take(&mut self.stranded).into_values());
        pages
    }

    pub(super) fn take_free(&mut self) -> Free {
        Free {
            segments: self.segments.take_all(),
            pages: self.take_free_pages(),
            extents: Vec::new(),
        }
    }

    pub(super) fn give_free(&mut self, free: Free) {
        self.space.give(free.extents);
        self.segments.cold.extend(free.segments.into_iter().rev());
        match self.group_len {
            PAGE_LEN => self.pages.cold.extend(free.pages.into_iter().rev()),
            _ => self.cool_pages(free.pages),
        }
    }
}

/// All free blocks, taken out of the pools so that releasing them holds up no write.
pub(super) struct Free {
    segments: Vec<SegmentBlock>,
    pages: Vec<PageBlock>,
    extents: Vec<Extent>,
}

impl Free {
    /// Whole extents become unused space again, so that they can be huge pages next time too.
    pub(super) fn release(&mut self) {
        self.extents = mapping::join(&mut self.segments);
        self.extents.extend(mapping::join(&mut self.pages));
        mapping::release(&mut self.extents);
        mapping::release(&mut self.segments);
        mapping::release(&mut self.pages);
    }
}
