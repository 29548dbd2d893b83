//! How Memlark's server and client set up OpenSSL, which memcached uses too. Every verdict on a
//! certificate is OpenSSL's.
//!
//! Start with [`context()`]. [`present`] adds one's own certificate to it, and [`trust()`] says
//! which to accept from the peer. [`explain`] puts a failed handshake in plain words. A [`Draft`]
//! makes certificates for tests. OpenSSL is not started until one of these is called.

mod context;
mod explanation;
mod ffi;
mod heap;
mod issue;
mod name;
mod peer;
mod pem;
mod trust;

pub use context::{context, present};
pub use explanation::{NOT_TLS, explain};
pub use ffi::set_session_lifetime;
pub use heap::track_heap;
pub use issue::{Draft, Issued};
pub use name::ServerName;
pub use peer::Peer;
pub use pem::{Error, certificates, private_key};
pub use trust::{issuer_names, trust};
