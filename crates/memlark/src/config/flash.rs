//! The `-o ext_` options.

use std::path::PathBuf;

#[derive(Clone, Debug)]
pub(crate) struct FlashOptions {
    /// Each file's path and length. With no files, there is no flash tier.
    pub(crate) files: Vec<(PathBuf, u64)>,
    pub(crate) page_len: Option<u64>,
    /// Only items larger than this move to flash. Sizes are measured as memcached measures them.
    pub(crate) item_size: usize,
    /// A value that has been idle for this many seconds moves to flash even if memory has room.
    pub(crate) item_age: u64,
    /// Values that are read often return to memory.
    pub(crate) recaches: bool,
    /// The threads that wait for the disk.
    pub(crate) readers: usize,
}

impl Default for FlashOptions {
    fn default() -> Self {
        Self {
            files: Vec::new(),
            page_len: None,
            // From about this size, moving a value to flash frees most of its item's memory.
            item_size: 200,
            // memcached's way to say never.
            item_age: u32::MAX.into(),
            recaches: true,
            readers: 8,
        }
    }
}
