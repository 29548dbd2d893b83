//! What passes between a worker and the sockets that it serves.

use std::time::Instant;

use crate::buffers::{Budget, STEP};
use crate::cache::Cache;
use crate::counters::{Connections, WorkerCounters};
use crate::persist::Journal;
use crate::session::{CloseReason, OUTPUT_HIGH_WATER, TurnLimits};
use crate::verbosity::Verbosity;
use crate::watch::Watchers;

/// A request up to this long is kept in its connection's buffer while it arrives.
const LONGEST_BUFFERED: usize = 16 << 10;

/// What a connection needs for I/O: the memory budget, the journal that replies wait for, and the
/// counters and logs. Executing requests needs a session's `Handler` as well.
pub(crate) struct WorkerContext<'a> {
    pub(crate) cache: &'a Cache,
    pub(crate) budget: &'a Budget,
    pub(crate) journal: Option<&'a Journal>,
    pub(crate) connections: &'a Connections,
    pub(crate) counters: &'a WorkerCounters,
    pub(crate) watchers: &'a Watchers,
    pub(crate) verbosity: &'a Verbosity,
}

impl WorkerContext<'_> {
    #[inline]
    pub(super) fn is_memory_tight(&self) -> bool {
        self.budget.is_tight(&self.cache.store)
    }

    /// A longer request needs room while it arrives.
    #[inline]
    pub(super) fn longest_buffered(&self) -> usize {
        match self.is_memory_tight() {
            true => STEP,
            false => LONGEST_BUFFERED,
        }
    }

    /// What the budget lets a session do in its next turn.
    #[inline]
    pub(super) fn turn_limits(&self) -> TurnLimits {
        let is_tight = self.is_memory_tight();
        TurnLimits {
            output_high_water: if is_tight { STEP } else { OUTPUT_HIGH_WATER },
            longest_write: self.budget.longest_write(&self.cache.store),
        }
    }
}

/// How a socket's turn ended.
pub(super) enum Outcome {
    /// It has nothing to do until its next event.
    Wait,
    /// The same, but it wants a turn at this time in any case.
    WaitUntil(Instant),
    /// It has more to do, after the others.
    Again,
    Close(CloseReason),
}
