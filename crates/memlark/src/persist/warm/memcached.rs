//! Recognising the file that memcached's own `-e` leaves.
//!
//! It has no header. It is as long as memcached's `-m`, in pages of 1 MiB, each of which starts with
//! an item or, while it is unused, with zeroes. `FILE.meta` is there only after a graceful stop.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::persist::files::with_suffix;

const PAGE_LEN: u64 = 1 << 20;

/// An item starts with three pointers, two times, a length, a reference count and flags. Then comes
/// a byte with its size class, which is never 0.
const POINTERS_LEN: usize = 24;
const FLAGS_AT: usize = 38;
const CLASS_AT: usize = 40;
const CLASS_BITS: u8 = 63;
const ITEM_START_LEN: usize = CLASS_AT + 1;

pub(super) fn is_memory_file(path: &Path) -> bool {
    let Some(metadata) = path.metadata().ok().filter(fs::Metadata::is_file) else {
        return false;
    };
    let pages = metadata.len() / PAGE_LEN;
    let has_pages = || has_only_its_pages(&File::open(path)?, pages);
    metadata.len().is_multiple_of(PAGE_LEN) && (has_metadata(path) || has_pages().unwrap_or(false))
}

/// Removes `FILE.meta`. memcached would otherwise trust it, and take Memlark's file for its own.
pub(super) fn remove_metadata(path: &Path) {
    if has_metadata(path) {
        let _ = fs::remove_file(with_suffix(path, ".meta"));
    }
}

fn has_metadata(path: &Path) -> bool {
    let (path, mut start) = (with_suffix(path, ".meta"), [0; 6]);
    let mut read = || File::open(&path)?.read_exact(&mut start);
    path.is_file() && read().is_ok() && &start == b"Tmain\n"
}

fn has_only_its_pages(file: &File, pages: u64) -> io::Result<bool> {
    let mut has_items = false;
    for page in 0..pages {
        let mut start = [0; ITEM_START_LEN];
        file.read_exact_at(&mut start, page * PAGE_LEN)?;
        if is_item(&start) {
            has_items = true;
        } else if start != [0; ITEM_START_LEN] {
            return Ok(false);
        }
    }
    if has_items {
        return Ok(true);
    }
    // A server that never stored anything has left nothing but zeroes.
    let (zeroes, mut contents) = (vec![0; 64 << 10], vec![0; 64 << 10]);
    for at in (0..pages * PAGE_LEN).step_by(zeroes.len()) {
        file.read_exact_at(&mut contents, at)?;
        if contents != zeroes {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_item(start: &[u8; ITEM_START_LEN]) -> bool {
    // Not always aligned: a chunk of a long value may point to just behind its key.
    let is_pointer = |bytes: &[u8; 8]| {
        let address = u64::from_ne_bytes(*bytes);
        address == 0 || (1 << 32..1 << 57).contains(&address)
    };
    let flags = u16::from_ne_bytes([start[FLAGS_AT], start[FLAGS_AT + 1]]);
    start[..POINTERS_LEN].as_chunks().0.iter().all(is_pointer)
        && flags < 1 << 13
        && start[CLASS_AT] & CLASS_BITS != 0
}
