//! The buffers that the kernel receives into, picking one only when there is something to read.

#![allow(unsafe_code)]

use std::io;
use std::ops::Range;
use std::ptr::{self, NonNull};

use io_uring::Submitter;
use io_uring::types::BufRingEntry;
use rustix::mm::{self, MapFlags, ProtFlags};

pub(super) const GROUP: u16 = 0;

/// As many as one poll reports, each long enough for most requests and short pipelines.
const COUNT: u16 = 256;
const BUFFER_LEN: usize = 2 << 10;

const LIST_LEN: usize = COUNT as usize * size_of::<BufRingEntry>();
const MAPPING_LEN: usize = LIST_LEN + COUNT as usize * BUFFER_LEN;

/// One mapping: the list of free buffers, which must start on a page, and then the buffers.
pub(super) struct Buffers {
    start: NonNull<u8>,
    /// How many buffers have been put on the free list, modulo 2^16.
    tail: u16,
}

// SAFETY: it owns its mapping, like a `Box`.
unsafe impl Send for Buffers {}

impl Buffers {
    /// # Safety
    /// The ring must be entered only while the result exists and is not borrowed.
    pub(super) unsafe fn register(ring: &Submitter<'_>) -> io::Result<Self> {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: with a null address the kernel picks a range that nothing else uses.
        let start =
            unsafe { mm::mmap_anonymous(ptr::null_mut(), MAPPING_LEN, access, MapFlags::PRIVATE) }?;
        let start = NonNull::new(start.cast()).ok_or(io::ErrorKind::OutOfMemory)?;
        let mut buffers = Self { start, tail: 0 };
        buffers.give_back(0..COUNT);
        let list = start.as_ptr().expose_provenance() as u64;
        // SAFETY: the list is aligned and has `COUNT` entries, and the caller keeps it mapped.
        unsafe { ring.register_buf_ring_with_flags(list, COUNT, GROUP, 0) }?;
        Ok(buffers)
    }

    /// Where the first `len` bytes of a buffer are.
    pub(super) fn place(id: u16, len: usize) -> Range<usize> {
        let start = LIST_LEN + usize::from(id) * BUFFER_LEN;
        start..start + len
    }

    pub(super) fn id_at(place: &Range<usize>) -> u16 {
        ((place.start - LIST_LEN) / BUFFER_LEN) as u16
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        // SAFETY: the mapping is initialised, and the kernel writes to it only within a call on the
        // ring, which cannot be made during this borrow.
        unsafe { NonNull::slice_from_raw_parts(self.start, MAPPING_LEN).as_ref() }
    }

    pub(super) fn give_back(&mut self, ids: impl Iterator<Item = u16>) {
        let list = self.start.cast::<BufRingEntry>();
        for id in ids {
            assert!(id < COUNT);
            // SAFETY: the entry is within the list, which the kernel reads only within a call.
            let entry = unsafe { list.add(usize::from(self.tail % COUNT)).as_mut() };
            entry.set_addr((self.start.addr().get() + Self::place(id, 0).start) as u64);
            entry.set_len(BUFFER_LEN as u32);
            entry.set_bid(id);
            self.tail = self.tail.wrapping_add(1);
        }
        // SAFETY: `list` is the start of the list.
        unsafe { BufRingEntry::publish_tail(list.as_ptr(), self.tail) };
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        // SAFETY: nothing borrows the mapping, and the ring is not entered again.
        let _ = unsafe { mm::munmap(self.start.as_ptr().cast(), MAPPING_LEN) };
    }
}
