//! Replies that are waiting to be sent.

use std::collections::VecDeque;
use std::io::IoSlice;

use arrayvec::ArrayVec;
use memlark_store::{Pages, Value};

/// A turn ends once this much is waiting to be sent, which bounds what a client that does not read
/// can leave behind.
pub(crate) const OUTPUT_HIGH_WATER: usize = 128 << 10;

/// The most that one write is offered. More would only be gathered again for the next one.
const MOST_BYTES: usize = 1 << 20;

/// Enough for `MOST_BYTES` of scattered pages, and well under every system's `IOV_MAX`.
const MOST_SLICES: usize = 260;

/// Bytes, with the pages of long values spliced in by reference.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) bytes: Vec<u8>,
    /// Each with the position in `bytes` that it goes before.
    pages: VecDeque<(usize, Pages)>,
    unsent_page_bytes: usize,
    /// How much of `bytes`, and of the first pages, has been sent.
    sent: usize,
    sent_of_pages: usize,
}

impl Output {
    /// The bytes that are still to be sent.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.bytes.len() - self.sent + self.unsent_page_bytes
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub(crate) fn push_value(&mut self, value: Value<'_>) {
        if let Some(pages) = value.pages {
            self.push_pages(pages);
        }
        self.bytes.extend_from_slice(value.tail);
    }

    #[inline(never)]
    fn push_pages(&mut self, pages: &Pages) {
        self.unsent_page_bytes += pages.len();
        self.pages.push_back((self.bytes.len(), pages.clone()));
    }

    /// What is still to be sent, if that is in one piece.
    #[inline]
    pub(crate) fn as_slice(&self) -> Option<&[u8]> {
        self.pages.is_empty().then(|| &self.bytes[self.sent..])
    }

    /// What is still to be sent, in order.
    pub(crate) fn chunks(&self) -> impl Iterator<Item = &[u8]> {
        let (mut start, mut skip) = (self.sent, self.sent_of_pages);
        let spliced = self.pages.iter().flat_map(move |(end, pages)| {
            let before = &self.bytes[std::mem::replace(&mut start, *end)..*end];
            [before]
                .into_iter()
                .chain(pages.chunks_from(std::mem::take(&mut skip)))
        });
        let rest = &self.bytes[self.pages.back().map_or(self.sent, |(end, _)| *end)..];
        spliced.chain([rest]).filter(|chunk| !chunk.is_empty())
    }

    /// Offers `send` the first of what is waiting, and drops as much as it says that it took.
    #[inline]
    pub(crate) fn send_with<E>(
        &mut self,
        send: impl FnOnce(&[IoSlice<'_>]) -> Result<usize, E>,
    ) -> Result<usize, E> {
        let sent = match self.as_slice() {
            Some(bytes) => send(&[IoSlice::new(bytes)])?,
            None => {
                let (mut slices, mut len) = (ArrayVec::<_, MOST_SLICES>::new(), 0);
                for chunk in self.chunks() {
                    if len >= MOST_BYTES || slices.try_push(IoSlice::new(chunk)).is_err() {
                        break;
                    }
                    len += chunk.len();
                }
                send(&slices)?
            }
        };
        self.advance(sent);
        Ok(sent)
    }

    #[inline]
    fn advance(&mut self, mut sent: usize) {
        while let Some((end, pages)) = self.pages.front() {
            let before = sent.min(end - self.sent);
            let within = (sent - before).min(pages.len() - self.sent_of_pages);
            self.sent += before;
            self.sent_of_pages += within;
            self.unsent_page_bytes -= within;
            sent -= before + within;
            if self.sent_of_pages < pages.len() {
                return;
            }
            self.pages.pop_front();
            self.sent_of_pages = 0;
        }
        self.sent += sent;
        if self.sent == self.bytes.len() {
            self.bytes.clear();
            self.sent = 0;
        }
    }

    /// Drops what is unsent, and what an unusually long reply has added to the buffer.
    #[inline]
    pub(crate) fn reset(&mut self) {
        self.advance(self.len());
        self.bytes.shrink_to(2 * OUTPUT_HIGH_WATER);
    }

    /// Keeps only the first `len` bytes that are still to be sent.
    pub(crate) fn truncate(&mut self, len: usize) {
        let kept: Vec<u8> = self.chunks().flatten().copied().take(len).collect();
        self.reset();
        self.bytes.extend(kept);
    }

    /// Moves what is unsent to a buffer of just its size, and leaves this one empty.
    pub(crate) fn take_unsent(&mut self) -> Self {
        let moved = self
            .pages
            .drain(..)
            .map(|(end, pages)| (end - self.sent, pages));
        let unsent = Self {
            pages: moved.collect(),
            bytes: self.bytes[self.sent..].to_vec(),
            sent: 0,
            ..*self
        };
        self.bytes.clear();
        (self.sent, self.sent_of_pages, self.unsent_page_bytes) = (0, 0, 0);
        unsent
    }
}

#[cfg(test)]
mod tests {
    use memlark_store::{Options, Set, Store};

    use super::*;

    #[test]
    fn every_byte_is_sent_once_however_little_a_write_takes() {
        let store = Store::new(Options::default());
        let (key, value): (_, Vec<u8>) = (store.key(b"k"), (0..=250).cycle().take(8192).collect());
        store.set(key, 0, &Set::of(&value)).unwrap();

        for most in [1, 7, 4096, 5000, usize::MAX] {
            let mut output = Output::default();
            for separator in ["<", "", "|"] {
                output.bytes.extend(separator.bytes());
                store.inspect(key, 0, |item| output.push_value(item.value));
            }
            output.bytes.push(b'>');

            let mut received = Vec::<u8>::new();
            while !output.is_empty() {
                let send = |slices: &[IoSlice<'_>]| {
                    let before = received.len();
                    received.extend(slices.iter().flat_map(|slice| slice.iter()).take(most));
                    Ok::<_, ()>(received.len() - before)
                };
                output.send_with(send).unwrap();
                output = output.take_unsent();
            }
            assert!(
                received == [b"<", &*value, &value, b"|", &value, b">"].concat(),
                "{most}"
            );
        }
    }
}
