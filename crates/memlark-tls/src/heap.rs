//! Measuring OpenSSL's memory. What a handshake holds cannot be told from the bytes received: a
//! few can make it reserve 170 KiB, and a list of short names takes fifty times its length.

#![allow(unsafe_code, reason = "it stands in for OpenSSL's allocator")]

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};
use std::ptr;

#[cfg(target_vendor = "apple")]
use libc::malloc_size as block_size;
#[cfg(not(target_vendor = "apple"))]
use libc::malloc_usable_size as block_size;

thread_local! {
    /// What OpenSSL has allocated on this thread, less what it has freed. It wraps around.
    static BALANCE: Cell<usize> = const { Cell::new(0) };
}

unsafe extern "C" {
    fn CRYPTO_set_mem_functions(
        allocate: unsafe extern "C" fn(usize, *const c_char, c_int) -> *mut c_void,
        reallocate: unsafe extern "C" fn(*mut c_void, usize, *const c_char, c_int) -> *mut c_void,
        free: unsafe extern "C" fn(*mut c_void, *const c_char, c_int),
    ) -> c_int;
}

/// Runs `work`, and changes `size` by the bytes that OpenSSL allocates and frees meanwhile. In a
/// program that has used OpenSSL before it used this crate, `size` stays as it is.
pub fn track_heap<T>(size: &mut usize, work: impl FnOnce() -> T) -> T {
    let before = BALANCE.get();
    let result = work();
    *size = size.saturating_add_signed(BALANCE.get().wrapping_sub(before).cast_signed());
    result
}

/// OpenSSL ignores this once it has allocated anything.
pub(crate) fn start_counting() {
    // SAFETY: The three behave as C's functions do, and use the same heap as OpenSSL's own.
    unsafe { CRYPTO_set_mem_functions(allocate, reallocate, free) };
}

unsafe extern "C" fn allocate(len: usize, _: *const c_char, _: c_int) -> *mut c_void {
    // SAFETY: The size is asked of a live block, or of null, which has size 0.
    unsafe {
        let block = libc::malloc(len);
        BALANCE.set(BALANCE.get().wrapping_add(block_size(block)));
        block
    }
}

unsafe extern "C" fn reallocate(
    old: *mut c_void,
    len: usize,
    file: *const c_char,
    line: c_int,
) -> *mut c_void {
    // SAFETY: OpenSSL passes null or a live block. Its size is read before it is given up.
    unsafe {
        if len == 0 {
            free(old, file, line);
            return ptr::null_mut();
        }
        let old_size = block_size(old);
        let new = libc::realloc(old, len);
        if !new.is_null() {
            let growth = block_size(new).wrapping_sub(old_size);
            BALANCE.set(BALANCE.get().wrapping_add(growth));
        }
        new
    }
}

unsafe extern "C" fn free(block: *mut c_void, _: *const c_char, _: c_int) {
    // SAFETY: OpenSSL passes null or a live block. Its size is read before it is given up.
    unsafe {
        BALANCE.set(BALANCE.get().wrapping_sub(block_size(block)));
        libc::free(block);
    }
}
