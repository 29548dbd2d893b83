//! Memory that is on its way in or out: uploads, the caller's buffers, and what replies hold.
//! `memory::account` says how much of it counts in the limit.

use crate::{Store, Time, Upload};

impl Store {
    /// Starts to receive a value of `len` bytes, and takes no memory yet. Each part that arrives
    /// needs [`Store::grow_upload`], and [`Store::set_uploaded`] stores the whole.
    pub fn begin_upload(&self, len: usize) -> Upload {
        Upload::new(self.shared.memory.clone(), len)
    }

    /// Gives an upload the space for `more` bytes, and evicts for that. The caller keeps all
    /// uploads within [`Store::upload_share`], or not far beyond.
    pub fn grow_upload(&self, upload: &mut Upload, more: usize, now: Time) {
        upload.grow(more, || self.make_room(0, now));
    }

    /// How much memory unfinished uploads may take together.
    pub fn upload_share(&self) -> usize {
        self.shared.memory.upload_share(self.shared.options.evict)
    }

    /// The memory that unfinished uploads take.
    pub fn upload_bytes(&self) -> usize {
        self.shared.memory.uploads()
    }

    /// The bytes of removed items' [`Pages`](crate::Pages) that callers still hold.
    #[inline]
    pub fn detached_bytes(&self) -> usize {
        self.shared.memory.detached()
    }

    /// Notes how much the caller holds in buffers, and evicts for that.
    pub fn set_buffer_bytes(&self, bytes: usize, now: Time) {
        if self.shared.memory.set_buffer_bytes(bytes) {
            self.make_room(0, now);
        }
    }

    /// How much of the memory in transit counts in the budget, in the place of items.
    pub fn displaced_bytes(&self) -> usize {
        self.shared.memory.in_transit()
    }

    /// The bytes of buffers and detached pages for which there is no room, within the budget or
    /// beside it.
    pub fn overflow_bytes(&self) -> usize {
        self.shared.memory.overflow()
    }
}
