//! The address space that the store has mapped and does not use yet.
//!
//! It is mapped ahead of need. So when the system refuses more, some is still in hand, and the
//! store has the time to start evicting.

use std::alloc::{Layout, handle_alloc_error};

use super::mapping::{self, EXTENT, Extent};

/// Large enough that a terabyte stays under Linux's default limit of 65,530 mappings.
const MAPPING_LEN: usize = 64 << 20;

/// A mapping of this length contains an aligned extent wherever it starts.
const LEAST_MAPPING_LEN: usize = 2 * EXTENT;

/// How much is mapped ahead. It covers the blocks that are in use and not counted in the limit.
const MARGIN: usize = 16 << 20;

/// Address space that the store leaves to the rest of the process, where a failed allocation
/// aborts.
const LEFT_TO_OTHERS: usize = 24 << 20;

#[derive(Default)]
pub(super) struct Space {
    extents: Vec<Extent>,
    mapped: usize,
    is_refused: bool,
}

impl Space {
    pub(super) fn unused(&self) -> usize {
        self.extents.len() * EXTENT
    }

    /// How much has been taken and not given back.
    pub(super) fn taken(&self) -> usize {
        self.mapped - self.unused()
    }

    /// The most that the store can hold, if the system has refused it more.
    pub(super) fn ceiling(&self) -> Option<usize> {
        let margin = MARGIN.min(self.mapped / 2);
        self.is_refused.then_some(self.mapped - margin)
    }

    /// Maps enough to have `len` bytes unused besides the margin, unless it has been refused.
    pub(super) fn prepare(&mut self, len: usize) {
        let mut mapping_len = MAPPING_LEN;
        while !self.is_refused && self.unused() < len + MARGIN {
            if !self.map(mapping_len, LEFT_TO_OTHERS) {
                mapping_len /= 2;
                self.is_refused = mapping_len < LEAST_MAPPING_LEN;
            }
        }
    }

    /// Asks the system again after it has refused.
    pub(super) fn retry(&mut self) {
        self.is_refused = self.is_refused && !self.map(MAPPING_LEN, LEFT_TO_OTHERS);
    }

    pub(super) fn take(&mut self) -> Option<Extent> {
        self.prepare(EXTENT);
        self.extents.pop()
    }

    /// For a change that is under way and cannot be refused any more. Like any allocation in Rust,
    /// it ends the process if the system has nothing at all.
    pub(super) fn take_last_resort(&mut self) -> Extent {
        self.map(LEAST_MAPPING_LEN, 0);
        let extent = self.extents.pop();
        extent.unwrap_or_else(|| handle_alloc_error(Layout::new::<[u8; LEAST_MAPPING_LEN]>()))
    }

    /// The extents must have been released.
    pub(super) fn give(&mut self, extents: Vec<Extent>) {
        self.extents.extend(extents.into_iter().rev());
    }

    fn map(&mut self, len: usize, spare: usize) -> bool {
        let Some(extents) = mapping::map(len, spare) else {
            return false;
        };
        let before = self.unused();
        self.extents.splice(..0, extents.rev());
        self.mapped += self.unused() - before;
        true
    }
}
