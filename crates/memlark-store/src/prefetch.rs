//! Asking the processor for a cache line ahead of its use.

#![allow(unsafe_code)]

/// Starts loading the cache line that holds `byte`.
#[inline(always)]
pub(crate) fn prefetch(byte: &u8) {
    let address: *const u8 = byte;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes nothing that a program can see, and every x86-64 has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch changes nothing that a program can see.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{0}]",
            in(reg) address,
            options(nostack, readonly, preserves_flags),
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Starts taking the first cache line of `value` away from other cores, in order to write it.
#[inline(always)]
pub(crate) fn prefetch_to_write<T>(value: &T) {
    prefetch_address_to_write(std::ptr::from_ref(value).cast());
}

/// The same for all of its cache lines.
#[inline(always)]
pub(crate) fn prefetch_all_to_write<T>(value: &T) {
    let start: *const u8 = std::ptr::from_ref(value).cast();
    for offset in (0..size_of::<T>()).step_by(64) {
        prefetch_address_to_write(start.wrapping_add(offset));
    }
}

#[inline(always)]
fn prefetch_address_to_write(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes nothing that a program can see. Intel's processors from Core 2 to
    // Haswell lack this one, and take it for a no-op.
    unsafe {
        std::arch::asm!("prefetchw [{0}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch changes nothing that a program can see.
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{0}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
