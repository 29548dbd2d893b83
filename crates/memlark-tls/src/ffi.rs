//! The few functions of OpenSSL that the `openssl` crate does not wrap.

#![allow(unsafe_code, reason = "it calls C")]

use std::ffi::{CStr, c_int, c_long, c_void};
use std::ptr::{null, null_mut};
use std::sync::Once;
use std::time::Duration;

use foreign_types::{ForeignType, ForeignTypeRef};
use openssl::error::ErrorStack;
use openssl::ssl::SslContextBuilder;
use openssl::x509::verify::X509CheckFlags;
use openssl::x509::{X509, X509Ref, X509StoreContextRef};
use openssl_sys as sys;

use crate::heap;

const OPENSSL_INIT_NO_LOAD_CONFIG: u64 = 0x80;

unsafe extern "C" {
    fn PEM_read_bio_X509_AUX(
        bio: *mut sys::BIO,
        reused: *mut *mut sys::X509,
        ask_password: sys::pem_password_cb,
        password: *mut c_void,
    ) -> *mut sys::X509;
    fn SSL_CTX_set_timeout(context: *mut sys::SSL_CTX, seconds: c_long) -> c_long;
    fn X509_STORE_CTX_get0_param(check: *mut sys::X509_STORE_CTX) -> *mut sys::X509_VERIFY_PARAM;
    fn X509_check_ca(certificate: *mut sys::X509) -> c_int;
}

/// Starts OpenSSL without `openssl.cnf`, so that the flags alone decide, on any system. It must
/// come before any other use.
pub(crate) fn start() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        heap::start_counting();
        let options = OPENSSL_INIT_NO_LOAD_CONFIG | sys::OPENSSL_INIT_NO_ATEXIT;
        // SAFETY: The settings may be null. A failure shows in the next call.
        unsafe { sys::OPENSSL_init_ssl(options, null()) };
    });
}

/// Reads certificates along with their marks of trust or rejection, which `X509::stack_from_pem`
/// cannot. Returns `None` if one is damaged.
pub(crate) fn read_certificates(pem: &[u8]) -> Option<Vec<X509>> {
    let (len, mut certificates) = (pem.len().try_into().ok()?, Vec::new());
    // SAFETY: The BIO only reads `pem`, and is freed here. Each certificate is new, so it can be
    // owned. The password is a C string that is only read, and keeps OpenSSL from prompting.
    unsafe {
        let bio = sys::BIO_new_mem_buf(pem.as_ptr().cast(), len);
        if bio.is_null() {
            return None;
        }
        let password = c"".as_ptr().cast_mut().cast();
        while let Some(next) = PEM_read_bio_X509_AUX(bio, null_mut(), None, password).as_mut() {
            certificates.push(X509::from_ptr(next));
        }
        sys::BIO_free_all(bio);
    }
    let is_at_end = ErrorStack::get().errors().last()?.reason_code() == sys::PEM_R_NO_START_LINE;
    is_at_end.then_some(certificates)
}

pub(crate) fn is_authority(certificate: &X509Ref) -> bool {
    // SAFETY: The certificate is live, and OpenSSL locks what it caches in it.
    unsafe { X509_check_ca(certificate.as_ptr()) != 0 }
}

pub(crate) fn set_host_flags(check: &mut X509StoreContextRef, flags: X509CheckFlags) {
    // SAFETY: A verification in progress has parameters of its own.
    unsafe {
        sys::X509_VERIFY_PARAM_set_hostflags(
            X509_STORE_CTX_get0_param(check.as_ptr()),
            flags.bits(),
        );
    }
}

pub(crate) fn has_host(certificate: &X509Ref, host: &CStr, flags: X509CheckFlags) -> bool {
    let (certificate, host) = (certificate.as_ptr(), host.as_ptr());
    // SAFETY: Both are live. A length of 0 stands for a C string, and the last may be null.
    unsafe { sys::X509_check_host(certificate, host, 0, flags.bits(), null_mut()) == 1 }
}

pub(crate) fn has_address(certificate: &X509Ref, address: &CStr) -> bool {
    // SAFETY: Both are live.
    unsafe { sys::X509_check_ip_asc(certificate.as_ptr(), address.as_ptr(), 0) == 1 }
}

/// Sets for how long a session can be resumed.
pub fn set_session_lifetime(context: &mut SslContextBuilder, lifetime: Duration) {
    // SAFETY: The context is live, and not shared yet.
    unsafe { SSL_CTX_set_timeout(context.as_ptr(), lifetime.as_secs() as c_long) };
}
