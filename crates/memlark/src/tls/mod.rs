//! What the connections of `-Z` share: the certificates, which can be read again while the server
//! runs, and the memory and the log of handshakes. `net` does the encrypting.

#[cfg_attr(not(feature = "tls"), path = "absent.rs")]
mod certificates;
#[cfg(feature = "tls")]
mod places;
#[cfg(feature = "tls")]
mod refusals;

pub(crate) use certificates::Certificates;
#[cfg(feature = "tls")]
pub(crate) use {certificates::Entrance, places::Place};
