//! Compares received bytes with the bytes that should have come.

use crate::item::Item;

/// Why a reply cannot be accepted.
pub(super) enum Fault {
    Incomplete,
    Wrong,
}

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub(super) rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub(super) fn take(&mut self, len: usize) -> Result<&'a [u8], Fault> {
        self.rest.split_off(..len).ok_or(Fault::Incomplete)
    }

    /// Steps over `parts` if they come next, and otherwise stays put.
    #[inline]
    pub(super) fn accept(&mut self, parts: &[&[u8]]) -> Result<bool, Fault> {
        let mut ahead = *self;
        for &part in parts {
            match ahead.take(part.len()) {
                Ok(found) if found == part => {}
                Err(incomplete) if part.starts_with(ahead.rest) => return Err(incomplete),
                _ => return Ok(false),
            }
        }
        *self = ahead;
        Ok(true)
    }

    #[inline]
    pub(super) fn expect(&mut self, parts: &[&[u8]]) -> Result<(), Fault> {
        self.accept(parts)?.then_some(()).ok_or(Fault::Wrong)
    }

    pub(super) fn expect_number(&mut self, number: usize) -> Result<(), Fault> {
        self.expect(&[itoa::Buffer::new().format(number).as_bytes()])
    }

    pub(super) fn expect_value(&mut self, item: &Item) -> Result<(), Fault> {
        // A large value arrives in pieces; waiting for the last means comparing it only once.
        if self.rest.len() < item.value_len {
            return Err(Fault::Incomplete);
        }
        self.expect(&item.value())
    }
}
