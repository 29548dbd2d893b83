//! How much a server logs, which `-v` sets and the `verbosity` command changes.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// Every worker reads it all the time, so it shares its cache line with nothing.
#[repr(align(128))]
pub(crate) struct Verbosity(AtomicU8);

impl Verbosity {
    pub(crate) fn new(level: u8) -> Self {
        Self(AtomicU8::new(level))
    }

    /// From 1 on, the server's own work is logged; from 2 on, requests and replies too.
    #[inline]
    pub(crate) fn level(&self) -> u8 {
        self.0.load(Relaxed)
    }

    pub(crate) fn set(&self, level: u32) {
        self.0.store(level.min(2) as u8, Relaxed);
    }
}

/// How much is logged of connections.
pub(crate) struct ConnectionVerbosity<'a>(pub(crate) &'a Verbosity);

impl ConnectionVerbosity<'_> {
    /// From 1 on, each is logged as it opens, fails and closes. That takes `-vv`: charts pass `-v`,
    /// and probe the port every few seconds.
    #[inline]
    pub(crate) fn level(&self) -> u8 {
        self.0.level().saturating_sub(1)
    }

    /// Whether to log those that the server cannot take, which `-v` does.
    pub(crate) fn logs_refusals(&self) -> bool {
        self.0.level() > 0
    }
}
