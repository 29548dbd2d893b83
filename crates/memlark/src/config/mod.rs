//! What a server is told at start-up, as plain, checked data. It holds nothing live.
//!
//! `args` turns a command line into [`Settings`].

#[cfg(feature = "cli")]
pub(crate) mod args;
mod cluster;
mod dialect;
mod flash;
mod listen;
mod settings;

pub(crate) use cluster::{MOST_CONTROL_CONNECTIONS, MOST_TEST_NODES, NodeList, TestCertificates};
pub use dialect::Release;
pub(crate) use dialect::{Dialect, Hold};
pub(crate) use flash::FlashOptions;
pub(crate) use listen::{ClientAuth, Endpoint, Listen, Protocol};
#[cfg(feature = "http")]
pub(crate) use settings::HttpOptions;
pub(crate) use settings::{EventLoop, Fsync, MIB, Persist, Settings, TlsOptions};
