//! Input that a session has not used yet.

use std::mem;

/// An idle connection's takes no memory.
#[derive(Default)]
pub(super) struct PendingInput {
    bytes: Vec<u8>,
    /// What is before this has been used.
    start: usize,
}

impl PendingInput {
    #[inline]
    pub(super) fn unused(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// The memory that it has filled.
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

    /// Drops all but the last `len` bytes. They are moved once they are the smaller part.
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

    /// To add to.
    pub(super) fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}
