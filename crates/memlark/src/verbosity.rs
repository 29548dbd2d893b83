//! How much a server logs, which `-v` sets and the `verbosity` command changes.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// Every worker reads it all the time, so it shares its cache line with nothing.
#[repr(align(128))]
pub(crate) struct Verbosity(AtomicU8);

impl Verbosity {
    pub(crate) fn new(level: u8) -> Self {
        Self(AtomicU8::new(level))
    }

    /// From 1 on, connections are logged; from 2 on, requests and replies too.
    #[inline]
    pub(crate) fn level(&self) -> u8 {
        self.0.load(Relaxed)
    }

    pub(crate) fn set(&self, level: u32) {
        self.0.store(level.min(2) as u8, Relaxed);
    }
}
