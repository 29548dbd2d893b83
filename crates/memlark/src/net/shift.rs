//! What passes between a worker and the sockets that it serves.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use mio::Registry;

use super::holding::STEP;
use super::mailbox::Mailbox;
use crate::session::{CloseReason, OUTPUT_HIGH_WATER, Output, Turn};
use crate::state::State;
use crate::stats::{Sampler, WorkerCounters};

/// What a worker lends to whatever it is serving.
pub(super) struct Shift<'a> {
    pub(super) state: &'a State,
    pub(super) counters: &'a WorkerCounters,
    pub(super) sampler: &'a Sampler,
    pub(super) registry: &'a Registry,
    pub(super) mailbox: &'a Arc<Mailbox>,
}

impl<'a> Shift<'a> {
    #[inline]
    pub(super) fn turn(
        &self,
        id: RawFd,
        output: &'a mut Output,
        waker: Option<&'a dyn Fn() -> Waker>,
    ) -> Turn<'a> {
        let (budget, store) = (&self.state.budget, &self.state.store);
        let is_tight = budget.is_tight(store);
        Turn {
            output_high_water: if is_tight { STEP } else { OUTPUT_HIGH_WATER },
            may_write: !(is_tight && budget.leaves_no_room_to_write(store)),
            state: self.state,
            counters: self.counters,
            sampler: self.sampler,
            now: 0,
            flushed: 0,
            hidden: None,
            output,
            id,
            waker,
        }
    }
}

/// How a source's turn ended.
pub(super) enum Outcome {
    /// It has nothing to do until its next event.
    Wait,
    /// The same, but it wants a turn at this time in any case.
    WaitUntil(Instant),
    /// It has more to do, after the others.
    Again,
    Close(CloseReason),
}
