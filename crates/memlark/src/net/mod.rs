//! Sockets and the event loops that serve them.
//!
//! Each worker thread has one `mio` poller, and an io_uring `ring` where the system allows it. The
//! first also accepts connections, and deals them out in turn; each then stays with its worker.

mod accept;
mod address;
mod budget;
mod connection;
mod holding;
mod intake;
mod leftover;
mod listener;
mod mailbox;
mod ring;
mod round;
mod shift;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod udp;
mod worker;

use std::time::Duration;

pub use address::Address;
pub(crate) use budget::Budget;
#[cfg(feature = "http")]
pub(crate) use listener::bind_host;
pub(crate) use listener::{Listener, bind};
#[cfg(feature = "tls")]
pub(crate) use tls::Certificates;
pub(crate) use worker::{Worker, workers};

use crate::config::TlsOptions;
use crate::{Config, Error};

/// Reads the certificate files again, if TLS is on.
pub(crate) fn reload_certificates(_config: &Config) -> Result<(), Error> {
    #[cfg(feature = "tls")]
    if let Some(certificates) = &_config.tls {
        certificates.reload()?;
    }
    Ok(())
}

/// The TLS options and how long ago the certificates were read, if TLS is on.
pub(crate) fn tls_status(_config: &Config) -> Option<(&TlsOptions, Duration)> {
    #[cfg(feature = "tls")]
    if let Some(certificates) = &_config.tls {
        return Some(certificates.status());
    }
    None
}
