//! The pages of a long value that is still arriving.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Memory, PAGE_LEN, PageBlock, Pages};

/// Receives as much of a value as fills whole pages, which the item then takes over. The pages
/// count in the store's limit from when they are taken. See [`Store::begin_upload`].
///
/// [`Store::begin_upload`]: crate::Store::begin_upload
pub struct Upload {
    memory: Arc<Memory>,
    blocks: Vec<PageBlock>,
    len: usize,
    filled: usize,
    is_refused: bool,
}

impl Upload {
    pub(crate) fn new(memory: Arc<Memory>, value_len: usize) -> Self {
        Self {
            memory,
            blocks: Vec::new(),
            len: value_len / PAGE_LEN * PAGE_LEN,
            filled: 0,
            is_refused: false,
        }
    }

    /// How many of the value's bytes it has.
    pub fn filled(&self) -> usize {
        self.filled
    }

    /// How many more bytes it needs to fill its whole pages.
    #[inline]
    pub fn lacking(&self) -> usize {
        self.len - self.filled
    }

    /// The memory that it takes once it has `more` bytes.
    pub fn size_with(&self, more: usize) -> usize {
        (self.filled + more.min(self.lacking())).next_multiple_of(PAGE_LEN)
    }

    /// Whether the system has no memory for it. It then has no space, and drops what it is given.
    pub fn is_refused(&self) -> bool {
        self.is_refused
    }

    /// Takes the pages for `more` bytes. `make_room` is called once they count in the limit.
    pub(crate) fn grow(&mut self, more: usize, make_room: impl FnOnce()) {
        let growth = (self.size_with(more)).saturating_sub(self.blocks.len() * PAGE_LEN);
        if growth == 0 || self.is_refused {
            return;
        }
        self.recharge(0, growth);
        make_room();
        if self.memory.can_supply(growth) {
            self.blocks
                .append(&mut self.memory.take_pages(growth / PAGE_LEN));
        } else {
            self.recharge(growth, 0);
            self.give_pages_back();
            self.is_refused = true;
        }
    }

    /// The bytes received, in order. The upload must be complete, and not refused.
    pub fn chunks(&self) -> impl Iterator<Item = &[u8]> {
        self.blocks.iter().map(|block| &block[..])
    }

    /// The part of its pages that is not filled yet, in order.
    pub fn space(&mut self) -> impl Iterator<Item = &mut [u8]> {
        let mut skip = self.filled % PAGE_LEN;
        let blocks = self.blocks.iter_mut().skip(self.filled / PAGE_LEN);
        blocks.map(move |block| &mut block[mem::take(&mut skip)..])
    }

    /// Notes that the first `len` bytes of its [space](Upload::space) have been filled.
    ///
    /// # Panics
    /// If it has less space.
    pub fn advance(&mut self, len: usize) {
        assert!(self.filled + len <= self.blocks.len() * PAGE_LEN || len == 0);
        self.filled += len;
    }

    /// Takes as much of `bytes` as it has space for, and moves their start past that.
    pub fn fill_from(&mut self, bytes: &mut &[u8]) {
        let before = bytes.len();
        if self.is_refused {
            *bytes = &bytes[before.min(self.lacking())..];
        }
        for space in self.space() {
            let (part, rest) = bytes.split_at(space.len().min(bytes.len()));
            space[..part.len()].copy_from_slice(part);
            *bytes = rest;
            if rest.is_empty() {
                break;
            }
        }
        self.filled += before - bytes.len();
    }

    /// Its pages, which are no longer charged. `None` if it has none.
    pub(crate) fn finish(mut self) -> Option<Pages> {
        assert_eq!(self.lacking(), 0, "the upload is unfinished");
        let mut blocks = self.take_blocks();
        blocks.shrink_to_fit();
        Pages::of(&self.memory, blocks)
    }

    fn take_blocks(&mut self) -> Vec<PageBlock> {
        self.recharge(self.blocks.len() * PAGE_LEN, 0);
        mem::take(&mut self.blocks)
    }

    fn give_pages_back(&mut self) {
        if !self.blocks.is_empty() {
            let blocks = self.take_blocks();
            self.memory.give_pages(blocks);
        }
    }

    fn recharge(&self, from: usize, to: usize) {
        self.memory
            .uploads
            .fetch_add(to.wrapping_sub(from), Relaxed);
        self.memory.recount_transit();
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        self.give_pages_back();
    }
}
