//! The whole pages of a long value.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fmt, mem};

use super::{Memory, PAGE_LEN, PageBlock, mapping};

/// The leading bytes of a long value. They are reference-counted and never change while shared, so
/// a reply can send them after the item has been replaced or evicted.
#[derive(Clone)]
pub struct Pages(Arc<Owned>);

struct Owned {
    blocks: Vec<PageBlock>,
    memory: Arc<Memory>,
    /// Its item is gone, and it lives on in a reply.
    is_detached: AtomicBool,
}

/// The heap memory that keeps track of one value: two allocations and a slot in its shard's log.
const BOOKKEEPING: usize = 144;

/// Keeps a reader that wants only the start of a long value from going through all of its pages.
const MOST_PAGES_IN_RUN: usize = 32;

impl Pages {
    /// Copies as much of `chunks` as fills whole pages, of `len` bytes in all, and returns those
    /// pages, if any, and the rest.
    pub(crate) fn split<'a>(
        memory: &Arc<Memory>,
        len: usize,
        chunks: impl Iterator<Item = &'a [u8]>,
    ) -> (Option<Self>, Vec<u8>) {
        let mut blocks = match len / PAGE_LEN {
            0 => Vec::new(),
            count => memory.take_pages(count),
        };
        let mut tail = Vec::with_capacity(len % PAGE_LEN);
        let mut filled = 0;
        for mut chunk in chunks {
            while let Some(block) = blocks.get_mut(filled / PAGE_LEN)
                && !chunk.is_empty()
            {
                let space = &mut block[filled % PAGE_LEN..];
                let (part, rest) = chunk.split_at(chunk.len().min(space.len()));
                space[..part.len()].copy_from_slice(part);
                filled += part.len();
                chunk = rest;
            }
            tail.extend_from_slice(chunk);
        }
        (Self::of(memory, blocks), tail)
    }

    pub(super) fn of(memory: &Arc<Memory>, blocks: Vec<PageBlock>) -> Option<Self> {
        (!blocks.is_empty()).then(|| {
            Self(Arc::new(Owned {
                blocks,
                memory: Arc::clone(memory),
                is_detached: AtomicBool::new(false),
            }))
        })
    }

    /// Whether a reply holds them too.
    pub(crate) fn are_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// A copy in other pages, if that would help to free whole pages of the system.
    pub(crate) fn repacked(&self) -> Option<Self> {
        let Owned { blocks, memory, .. } = &*self.0;
        if self.are_shared() || !memory.should_repack(blocks) {
            return None;
        }
        Self::split(memory, self.len(), self.chunks_from(0)).0
    }

    /// Adds whole pages to ones that are not shared.
    pub(crate) fn extend(&mut self, pages: &[[u8; PAGE_LEN]]) {
        let owned = Arc::get_mut(&mut self.0).expect("they are not shared");
        let mut blocks = owned.memory.take_pages(pages.len());
        blocks
            .iter_mut()
            .zip(pages)
            .for_each(|(block, page)| **block = *page);
        owned.blocks.reserve_exact(blocks.len());
        owned.blocks.append(&mut blocks);
    }

    /// Lets go of pages whose item is gone, and counts them for as long as others hold them.
    pub(crate) fn detach(self) {
        if self.are_shared() {
            self.0.is_detached.store(true, Relaxed);
            let memory = &self.0.memory;
            memory.detached.fetch_add(self.len(), Relaxed);
            memory.recount_transit();
        }
    }

    /// What the pages of a value of `len` bytes cost the budget.
    pub(crate) fn cost(len: usize) -> usize {
        match len / PAGE_LEN {
            0 => 0,
            count => count * (PAGE_LEN + size_of::<PageBlock>()) + BOOKKEEPING,
        }
    }

    /// The length in bytes, which is never 0.
    #[expect(clippy::len_without_is_empty)]
    #[inline]
    pub fn len(&self) -> usize {
        self.0.blocks.len() * PAGE_LEN
    }

    /// The bytes from `offset` on, in order. Pages that are neighbours in memory come as one slice
    /// of up to 128 KiB, since the kernel copies few long slices faster than many short ones.
    pub fn chunks_from(&self, offset: usize) -> impl Iterator<Item = &[u8]> {
        let mut skip = offset % PAGE_LEN;
        let blocks = self.0.blocks.get(offset / PAGE_LEN..).unwrap_or_default();
        let runs = blocks.chunks(MOST_PAGES_IN_RUN).flat_map(mapping::runs);
        runs.map(move |run| &run[mem::take(&mut skip)..])
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        if *self.is_detached.get_mut() {
            let len = self.blocks.len() * PAGE_LEN;
            self.memory.detached.fetch_sub(len, Relaxed);
            self.memory.recount_transit();
        }
        self.memory.give_pages(mem::take(&mut self.blocks));
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pages({} bytes)", self.len())
    }
}
