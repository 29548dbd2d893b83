//! One connection's share of the budget, and whether it is making use of it.

use std::mem;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use super::budget::Grant;
use crate::state::State;

/// A transfer has stalled if it has not moved this much in the time allowed. A connection that
/// holds less than this, such as a half-typed request, is left alone.
pub(super) const STEP: usize = 4 << 10;

const STALL_TIME: Duration = Duration::from_secs(60);
/// For one that holds memory which others are waiting for.
const CONTENDED_STALL_TIME: Duration = Duration::from_secs(1);

/// More than a turn leaves behind while the budget is tight.
const MUCH: usize = 16 << 10;

/// What a connection holds after a turn.
#[derive(Clone, Copy)]
pub(super) struct Held {
    /// Memory for what it has read, beyond the room that it has been granted.
    pub(super) input: usize,
    /// Memory for replies, made or in the making.
    pub(super) output: usize,
    /// Its client is not reading its replies.
    pub(super) is_blocked: bool,
    /// Only its client can move it on. Otherwise it is the server that is keeping it waiting.
    pub(super) is_waiting_for_client: bool,
}

pub(super) enum Verdict {
    Fine,
    /// It is to be looked at again at this time.
    CheckAt(Instant),
    Drop(&'static str),
}

#[derive(Default)]
pub(super) struct Holding {
    bytes: usize,
    /// How much of that is for replies.
    output: usize,
    grant: Option<Arc<Grant>>,
    /// Bytes moved since the last progress.
    moved: usize,
    transfer: Option<Box<Transfer>>,
}

struct Transfer {
    last_progress: Instant,
    next_check: Instant,
}

impl Holding {
    #[inline]
    pub(super) fn note_moved(&mut self, bytes: usize) {
        self.moved = self.moved.saturating_add(bytes);
    }

    /// Whether it has room for a request of `len` bytes. If not, it is in line for that.
    pub(super) fn has_room(
        &mut self,
        len: usize,
        waker: impl FnOnce() -> Waker,
        state: &State,
    ) -> bool {
        let outgrown = self.grant.take_if(|grant| grant.len < len);
        self.grant
            .get_or_insert_with(|| state.budget.ask(len, outgrown, waker, &state.store))
            .is_given()
    }

    /// `Some(false)` while it waits for room, and `Some(true)` while it has it.
    #[inline]
    pub(super) fn granted(&self) -> Option<bool> {
        self.grant.as_ref().map(|grant| grant.is_given())
    }

    /// How much of what it holds for a request the budget has counted already.
    #[inline]
    pub(super) fn room(&self) -> usize {
        let given = self.grant.as_ref().filter(|grant| grant.is_given());
        given.map_or(0, |grant| grant.len)
    }

    #[inline]
    pub(super) fn give_back(&mut self, state: &State) {
        if let Some(grant) = self.grant.take() {
            state.budget.give_back(&grant, &state.store);
        }
    }

    pub(super) fn release(&mut self, state: &State) {
        state
            .budget
            .change(mem::take(&mut self.bytes), 0, &state.store);
        self.give_back(state);
    }

    /// Accounts for what is held at the end of a turn.
    #[inline]
    pub(super) fn settle(&mut self, held: Held, state: &State) -> Verdict {
        if held.input + held.output == 0
            && self.bytes == 0
            && self.grant.is_none()
            && !held.is_blocked
        {
            self.transfer = None;
            return Verdict::Fine;
        }
        self.settle_some(held, state)
    }

    fn settle_some(&mut self, held: Held, state: &State) -> Verdict {
        let (budget, store) = (&state.budget, &state.store);
        let own = held.input + held.output;
        budget.change(mem::replace(&mut self.bytes, own), own, store);
        let is_waiting = self.granted() == Some(false);
        // Input is kept down by reading little, but a short request can have a long reply.
        let has_grown = held.output > mem::replace(&mut self.output, held.output);
        if has_grown && held.output > MUCH && !is_waiting && budget.is_spent(store) {
            return Verdict::Drop("the memory for connections is used up");
        }
        let bytes = self.bytes + self.grant.as_ref().map_or(0, |grant| grant.len);
        if is_waiting || !held.is_waiting_for_client || (bytes < STEP && !held.is_blocked) {
            self.transfer = None;
            return Verdict::Fine;
        }

        let now = Instant::now();
        let transfer = self.transfer.get_or_insert_with(|| {
            Box::new(Transfer {
                last_progress: now,
                next_check: now,
            })
        });
        if self.moved >= STEP {
            (transfer.last_progress, self.moved) = (now, 0);
        }
        let may_hold_dead_values = held.is_blocked && store.detached_bytes() > budget.limit() / 8;
        let is_in_the_way = (bytes > MUCH || may_hold_dead_values) && budget.is_contended(store);
        let allowed = if is_in_the_way {
            CONTENDED_STALL_TIME
        } else {
            STALL_TIME
        };
        if now >= transfer.last_progress + allowed {
            return Verdict::Drop("its transfer has stalled");
        }
        if now < transfer.next_check {
            return Verdict::Fine;
        }
        transfer.next_check = now + CONTENDED_STALL_TIME / 4;
        Verdict::CheckAt(transfer.next_check)
    }
}
