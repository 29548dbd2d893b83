//! Input that a session has not used yet.

use std::mem;

/// It takes no memory while the connection is idle.
#[derive(Default)]
pub(super) struct PendingInput {
    bytes: Vec<u8>,
    /// The bytes before this offset have been used.
    start: usize,
}

impl PendingInput {
    #[inline]
    pub(super) fn unused(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// The length of the buffer, including bytes that have been used.
    #[inline]
    pub(super) fn size(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub(super) fn keep(&mut self, unused: &[u8]) {
        (self.bytes, self.start) = (unused.to_vec(), 0);
    }

    pub(super) fn add(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Drops all but the last `len` bytes. Those are copied to a new buffer only once they are less
    /// than half of the old one.
    pub(super) fn keep_last(&mut self, len: usize) {
        self.start = self.bytes.len() - len;
        if self.start > len {
            let bytes = mem::take(&mut self.bytes);
            self.keep(&bytes[self.start..]);
        }
    }

    #[inline]
    pub(super) fn move_to(&mut self, shared: &mut Vec<u8>) {
        if !self.bytes.is_empty() {
            shared.extend_from_slice(mem::take(self).unused());
        }
    }

    /// Gives it the capacity for `more` bytes.
    pub(super) fn reserve(&mut self, more: usize) {
        self.bytes.drain(..mem::take(&mut self.start));
        self.bytes.reserve(more);
    }

    /// The buffer, for a read to append to.
    pub(super) fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}
