//! Files whose contents take up memory. Only on Linux can they be told from others.

use std::fs::File;
use std::ops::Range;

#[cfg(target_os = "linux")]
pub(crate) fn holds(file: &File) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    rustix::fs::fstatfs(file).is_ok_and(|it| [TMPFS, RAMFS].contains(&(it.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn holds(_: &File) -> bool {
    false
}

/// Gives back the memory of these parts of a file. Adjacent parts are freed together, since only
/// whole pages can be freed.
pub(crate) fn free(file: &File, mut parts: Vec<Range<u64>>) {
    parts.sort_by_key(|part| part.start);
    for run in parts.chunk_by(|first, next| first.end == next.start) {
        punch_hole(file, run[0].start..run[run.len() - 1].end);
    }
}

/// On a file system without hole punching, the memory is freed only at the end of the load.
#[cfg(target_os = "linux")]
fn punch_hole(file: &File, hole: Range<u64>) {
    use rustix::fs::{FallocateFlags, fallocate};
    let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    let _ = rustix::io::retry_on_intr(|| fallocate(file, flags, hole.start, hole.end - hole.start));
}

#[cfg(not(target_os = "linux"))]
fn punch_hole(_: &File, _: Range<u64>) {}
