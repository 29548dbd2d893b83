//! The system calls for memory, which differ between Linux and other Unix systems.

#![allow(unsafe_code)]

use std::ptr::{self, NonNull};

use rustix::mm::{self, MapFlags, ProtFlags};

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// The least memory that the system takes back.
pub(crate) fn page_size() -> usize {
    rustix::param::page_size()
}

/// Address space, which reads as zeroes and takes no memory until it is written.
pub(crate) fn map(len: usize) -> Option<NonNull<u8>> {
    // SAFETY: with a null address the kernel picks a range that nothing else uses.
    let start = unsafe { mm::mmap_anonymous(ptr::null_mut(), len, READ_WRITE, MapFlags::PRIVATE) };
    NonNull::new(start.ok()?.cast())
}

/// # Safety
/// The range must come from [`map`], and must not be used again.
pub(crate) unsafe fn unmap(start: NonNull<u8>, len: usize) {
    // SAFETY: the caller promises it.
    let _ = unsafe { mm::munmap(start.as_ptr().cast(), len) };
}

/// A kernel without huge pages refuses this, which only costs speed.
///
/// # Safety
/// The range must be mapped.
#[cfg(target_os = "linux")]
pub(crate) unsafe fn advise_huge_pages(start: NonNull<u8>, len: usize, wanted: bool) {
    let advice = match wanted {
        true => mm::Advice::LinuxHugepage,
        false => mm::Advice::LinuxNoHugepage,
    };
    // SAFETY: this advice keeps the contents.
    let _ = unsafe { mm::madvise(start.as_ptr().cast(), len, advice) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) unsafe fn advise_huge_pages(_: NonNull<u8>, _: usize, _: bool) {}

/// Gives memory back to the system. The range stays mapped, and stays locked if it was.
///
/// # Safety
/// The range must be whole pages from [`map`] that nothing borrows, since it becomes zeroes.
#[cfg(target_os = "linux")]
pub(crate) unsafe fn release(start: NonNull<u8>, len: usize) {
    let start = start.as_ptr().cast();
    // SAFETY: the caller promises it, and locking does not touch the contents.
    unsafe {
        // The first fails on locked memory, and the second before Linux 5.18.
        if mm::madvise(start, len, mm::Advice::LinuxDontNeed).is_err()
            && mm::madvise(start, len, mm::Advice::LinuxDontneedLocked).is_err()
            && mm::munlock(start, len).is_ok()
        {
            let _ = mm::madvise(start, len, mm::Advice::LinuxDontNeed);
            let _ = mm::mlock_with(start, len, mm::MlockFlags::ONFAULT);
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) unsafe fn release(start: NonNull<u8>, len: usize) {
    let flags = MapFlags::PRIVATE | MapFlags::FIXED;
    // SAFETY: the caller promises it.
    let _ = unsafe { mm::mmap_anonymous(start.as_ptr().cast(), len, READ_WRITE, flags) };
}
