//! The end of every turn: accounting for what the connection holds, and what it waits for next.

use std::time::Instant;
use std::{io, mem};

use mio::Token;

use super::{Connection, SHORT_TURN};
use crate::net::Address;
use crate::net::holding::{Held, STEP, Verdict};
use crate::net::intake::Awaiting;
use crate::net::ring::Ring;
use crate::net::shift::{Outcome, Shift};
use crate::net::transport::Inflow;
use crate::session::{CloseReason, Next};
use crate::state::State;
use crate::stats::{Activity, Counter};

impl Connection {
    /// Tells the budget what it holds. Returns when to look at it again, if it may stall.
    #[inline]
    fn settle(&mut self, shift: &Shift<'_>) -> Option<Instant> {
        let is_blocked = self.unsent.is_some();
        let is_busy = self.next != Next::Read || self.inflow != Inflow::Drained;
        let request = self.leftover.size() + self.session.keys_size();
        let unsent = self
            .unsent
            .as_ref()
            .map_or(0, |unsent| unsent.bytes.len() + self.transport.backlog());
        let held = Held {
            input: request.saturating_sub(self.holding.room()),
            output: unsent + self.session.scan_size(),
            is_blocked,
            is_waiting_for_client: (is_blocked || !is_busy) && self.can_be_idle(),
        };
        match self.holding.settle(held, shift.state) {
            Verdict::Fine => None,
            Verdict::CheckAt(at) => Some(at),
            Verdict::Drop(reason) => {
                shift.counters.count(Counter::DroppedTransfers);
                self.fail(&io::Error::other(reason), shift);
                None
            }
        }
    }

    #[inline]
    fn awaiting(&self, state: &State) -> Awaiting {
        let is_done = self.next == Next::Read && self.inflow == Inflow::Drained;
        let is_short = self.moved <= SHORT_TURN && self.leftover.size() < STEP;
        // Some kernels can miss the end of a Unix socket's stream in a standing receive.
        let is_tcp = || self.transport.is_plain() && matches!(self.info.address, Address::Tcp(_));
        let has_room = || self.holding.granted().is_none() && !state.budget.is_tight(&state.store);
        match self.unsent {
            Some(_) => Awaiting::RoomToSend,
            None if is_done && is_short && is_tcp() && has_room() => Awaiting::ShortRequest,
            None => Awaiting::AnyInput,
        }
    }

    #[inline]
    pub(in crate::net) fn plan(
        &mut self,
        shift: &Shift<'_>,
        token: Token,
        ring: Option<&mut Ring>,
    ) -> Outcome {
        let (awaiting, socket) = (self.awaiting(shift.state), (self.info.id, token));
        if let Err(error) = self.intake.arrange(awaiting, socket, shift.registry, ring) {
            self.fail(&error, shift);
        }
        if mem::take(&mut self.moved) > 0 {
            self.info.set_last_active(shift.state.clock.now());
        }
        let check_at = self.settle(shift);
        let is_blocked = self.unsent.is_some();
        self.info.set_activity(if is_blocked {
            Activity::Sending
        } else {
            self.session.activity()
        });
        let wait = check_at.map_or(Outcome::Wait, Outcome::WaitUntil);
        match (self.next, self.inflow) {
            _ if is_blocked => wait,
            (Next::Close(reason), _) => Outcome::Close(reason),
            (Next::Sleep(until), _) => Outcome::WaitUntil(until),
            (Next::Read, _) if self.holding.granted() == Some(false) => Outcome::Wait,
            (Next::Continue, _) | (Next::Read, Inflow::More) => Outcome::Again,
            (Next::Read, Inflow::Drained) => wait,
            (Next::Read, Inflow::Ended) => Outcome::Close(CloseReason::Normal),
        }
    }
}
