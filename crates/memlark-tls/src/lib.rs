//! What Memlark's server and client add to rustls, so that they take the keys and certificates that
//! OpenSSL does.
//!
//! [`identity`] holds the certificate that one side presents, and [`Trust`] decides which it
//! accepts from the other. Both need a rustls configuration built with [`provider`]. [`explain`]
//! puts a failed handshake in plain words.

mod certificate;
mod curves;
mod explanation;
mod identity;
mod pem;
mod provider;
mod trust;
mod verifiers;
mod version1;

pub use explanation::{Peer, explain};
pub use identity::identity;
pub use pem::{Error, certificates, private_key};
pub use provider::provider;
pub use trust::{Trust, check_dates};
