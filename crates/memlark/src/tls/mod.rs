//! The certificates of `-Z`, which can be read again while the server runs. `net` does the
//! encrypting.

#[cfg_attr(not(feature = "tls"), path = "absent.rs")]
mod certificates;
#[cfg(feature = "tls")]
mod refusals;

pub(crate) use certificates::Certificates;
#[cfg(feature = "tls")]
pub(crate) use {certificates::Handshake, refusals::Refusals};
