//! What a session works with for one turn.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use memlark_store::Time;

use super::upload::Uploaded;
use super::{Controls, Next, Output, PACING_PAUSE, flash};
use crate::cache::Cache;
use crate::config::Settings;
use crate::counters::{Sampler, Statistics, WorkerCounters};
use crate::persist::Journal;
use crate::spill::Spill;
use crate::watch::Watchers;

/// The state of one turn. It copies the handler's references, which saves each request an
/// indirection.
pub(crate) struct Context<'a> {
    pub(super) settings: &'a Settings,
    pub(super) cache: &'a Cache,
    pub(super) journal: Option<&'a Journal>,
    pub(super) spill: Option<&'a Spill>,
    pub(super) statistics: &'a Statistics,
    pub(super) watchers: &'a Arc<Watchers>,
    pub(super) controls: &'a Controls,
    pub(super) counters: &'a WorkerCounters,
    pub(super) sampler: &'a Sampler,

    pub(crate) output: &'a mut Output,
    pub(super) allowance: Allowance,
    /// The number that logs know the connection by.
    pub(super) id: RawFd,
    /// Makes a waker that asks for another turn. `None` for a datagram, which gets only one.
    pub(super) waker: Option<&'a dyn Fn() -> Waker>,

    /// Set by the session after the input has been read and, in test mode, the cache has been
    /// locked.
    pub(super) now: Time,
    /// How much of the output memcached would have sent already, because of an `mn`.
    pub(super) flushed: usize,
    /// An injected fault makes the keys with this prefix seem absent.
    pub(super) hidden: Option<Arc<[u8]>>,
    pub(super) uploaded: Option<Box<Uploaded>>,
    /// The session's flash reads, lent for the turn.
    #[cfg_attr(not(feature = "flash"), allow(dead_code))]
    pub(super) reads: Option<Box<flash::Reads>>,
    /// The length of the longest value that this turn has been asked to store.
    pub(crate) longest_value: usize,
}

/// What the memory for connections leaves room for in one turn.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// The turn ends once this much is waiting to be sent.
    pub(crate) output_high_water: usize,
    /// A longer write waits, because unsent replies hold too many bytes of removed items.
    pub(crate) longest_write: usize,
}

impl Context<'_> {
    /// How a request waits for the flash tier to catch up.
    #[cold]
    pub(super) fn pause(&self) -> Next {
        (self.waker).map_or(Next::Wait, |_| Next::Sleep(Instant::now() + PACING_PAUSE))
    }

    #[inline]
    pub(super) fn is_output_full(&self) -> bool {
        self.output.len() >= self.allowance.output_high_water
    }
}
