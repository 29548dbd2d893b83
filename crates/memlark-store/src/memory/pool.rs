//! The free blocks of one size.

use super::mapping::{self, Block, EXTENT, Region};

#[derive(Default)]
pub(super) struct Pool<const SIZE: usize> {
    /// Free blocks that take memory.
    warm: Vec<Block<SIZE>>,
    /// Free blocks that take only address space.
    cold: Vec<Block<SIZE>>,
    region: Option<Region>,
}

impl<const SIZE: usize> Pool<SIZE> {
    /// `headroom` is how much more memory the budget allows, which decides on a huge page.
    pub(super) fn take(&mut self, headroom: usize) -> Block<SIZE> {
        loop {
            if let Some(block) = self.warm.pop().or_else(|| self.cold.pop()) {
                return block;
            }
            // The first extent is never huge, so a nearly empty store stays small.
            let huge = self.region.is_some() && headroom >= EXTENT;
            self.region.take_if(|region| region.is_used_up());
            let blocks = self.region.get_or_insert_with(Region::map).cut(huge);
            // One write to a huge page makes all of it resident.
            let free = if huge { &mut self.warm } else { &mut self.cold };
            free.extend(blocks.rev());
        }
    }

    pub(super) fn give(&mut self, block: Block<SIZE>) {
        self.warm.push(block);
    }

    pub(super) fn warm_bytes(&self) -> usize {
        self.warm.len() * SIZE
    }

    /// Returns about `bytes` of warm blocks to the kernel.
    pub(super) fn cool(&mut self, bytes: usize) {
        let kept = self.warm.len().saturating_sub(bytes.div_ceil(SIZE));
        mapping::release(&mut self.warm[kept..]);
        self.cold.extend(self.warm.drain(kept..).rev());
    }
}
