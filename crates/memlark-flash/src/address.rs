//! Where an entry lies.

/// The start of an entry. The generation counts how often the page has been opened for writing, so
/// an address does not match a page that has since been reused. Widths are in bits:
///
/// ```text
/// | generation 16 | page 20 | offset in the page 28 |
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Address(pub u64);

impl Address {
    const OFFSET_BITS: u32 = 28;
    const PAGE_BITS: u32 = 20;

    /// Just short of what the offset bits can hold, since the end of a page needs an offset too.
    pub(crate) const LONGEST_PAGE: u64 = (1 << Self::OFFSET_BITS) - (1 << 20);
    pub(crate) const MOST_PAGES: u64 = 1 << Self::PAGE_BITS;

    pub(crate) fn new(generation: u16, page: usize, offset: usize) -> Self {
        let page = u64::from(generation) << Self::PAGE_BITS | page as u64;
        Self(page << Self::OFFSET_BITS | offset as u64)
    }

    pub(crate) fn generation(self) -> u16 {
        (self.0 >> (Self::OFFSET_BITS + Self::PAGE_BITS)) as u16
    }

    pub(crate) fn page(self) -> usize {
        ((self.0 >> Self::OFFSET_BITS) % Self::MOST_PAGES) as usize
    }

    pub(crate) fn offset(self) -> usize {
        (self.0 % (1 << Self::OFFSET_BITS)) as usize
    }

    /// The same generation and offset in another page.
    pub(crate) fn in_page(self, page: usize) -> Self {
        Self::new(self.generation(), page, self.offset())
    }

    pub(crate) fn plus(self, len: usize) -> Self {
        Self(self.0 + len as u64)
    }

    /// Whether both addresses have the same page and the same generation.
    pub(crate) fn is_beside(self, other: Self) -> bool {
        self.0 >> Self::OFFSET_BITS == other.0 >> Self::OFFSET_BITS
    }
}
