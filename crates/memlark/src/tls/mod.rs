//! The certificates of `-Z`, which can be read again while the server runs. `net` does the
//! encrypting.

#[cfg_attr(not(feature = "tls"), path = "absent.rs")]
mod certificates;

pub(crate) use certificates::Certificates;
