//! The table of pages.
//!
//! A page's number is part of its entries' checks, and follows from the lengths of the files. When
//! a restart changes those lengths, a page that holds values may lie beyond the end of its file, or
//! where another number belongs. Such a page is a *stray*. It is listed after the ring's own pages
//! until its values have been copied into those.

use std::collections::{HashMap, HashSet, VecDeque};

use crate::Address;
use crate::layout::Position;
use crate::page::{Page, Usage};

pub(super) struct Pages {
    /// The ring's own pages, and then the strays.
    pub(super) all: Vec<Page>,
    own: usize,
    pub(super) page_len: usize,
    /// Where each page of the last run is in `all`.
    renumbered: Vec<usize>,
}

impl Pages {
    /// `earlier` has the pages of the last run, if their values are to be kept.
    pub(super) fn new(
        positions: &[Position],
        page_len: u64,
        earlier: &[(Position, Usage)],
    ) -> Self {
        let numbered = || positions.iter().copied().zip(0..);
        let mut all: Vec<_> = numbered().map(|(at, n)| Page::new(at, n, None)).collect();
        let numbers: HashMap<_, _> = numbered().collect();
        let mut renumbered = Vec::new();
        for (number, &(position, usage)) in earlier.iter().enumerate() {
            if let Some(page) = all[..positions.len()].get(number) {
                page.usage.lock().generation = usage.generation;
            }
            let heir = numbers.get(&position).copied();
            let index = match usage.number {
                _ if heir == Some(number) => number,
                0 if heir.is_some() => {
                    renumbered.push(usize::MAX);
                    continue;
                }
                in_use => {
                    let checked_as = if in_use == 0 { all.len() } else { number };
                    all.push(Page::new(position, checked_as, heir));
                    all.len() - 1
                }
            };
            *all[index].usage.lock() = usage;
            all[index].set_written(Address::new(usage.generation, index, usage.end()));
            renumbered.push(index);
        }
        Self {
            all,
            own: positions.len(),
            page_len: page_len as usize,
            renumbered,
        }
    }

    pub(super) fn own(&self) -> &[Page] {
        &self.all[..self.own]
    }

    pub(super) fn strays(&self) -> impl Iterator<Item = (usize, &Page)> {
        (self.own..).zip(&self.all[self.own..])
    }

    pub(super) fn is_stray(&self, page: usize) -> bool {
        page >= self.own
    }

    /// The pages that can be opened. If the ring has none, a free stray is lent to it, since
    /// compaction needs somewhere to copy to.
    pub(super) fn free(&self) -> VecDeque<usize> {
        let heirs: HashSet<_> = self.strays().filter_map(|(_, it)| it.heir).collect();
        let is_free = |page: &usize| self.all[*page].is_free() && !heirs.contains(page);
        let mut free: VecDeque<_> = (0..self.own).filter(is_free).collect();
        if free.is_empty() && self.strays().any(|(_, it)| !it.is_free()) {
            free.extend((self.own..self.all.len()).find(is_free));
        }
        free
    }

    /// Whether the ring gains a free page when this one has been emptied.
    pub(super) fn makes_room(&self, page: usize) -> bool {
        !self.is_stray(page) || self.all[page].heir.is_some()
    }

    /// The present address of what the last run had at `address`.
    pub(super) fn translate(&self, address: Address) -> Option<Address> {
        let page = *self.renumbered.get(address.page())?;
        (page < self.all.len()).then(|| address.in_page(page))
    }

    /// The address that an entry's check was computed with.
    pub(super) fn as_checked(&self, address: Address) -> Address {
        address.in_page(self.all[address.page()].checked_as)
    }
}
