//! The end of every turn: accounting for what the connection holds, and what it waits for next.

use std::time::Instant;
use std::{io, mem};

use mio::Token;

use super::{Connection, ReadState, SHORT_TURN};
use crate::address::Address;
use crate::buffers::{Held, STEP, Verdict};
use crate::counters::{Activity, Counter};
use crate::net::context::{Outcome, WorkerContext};
use crate::net::poller::{Awaiting, Poller};
use crate::session::{CloseReason, Next};

impl Connection {
    /// Tells the budget what the connection holds. Returns when to check again for a stalled
    /// client, if a check is needed.
    #[inline]
    fn update_account(&mut self, moved: usize, context: &WorkerContext<'_>) -> Option<Instant> {
        let is_blocked = self.unsent.is_some();
        let request = self.pending.size() + self.session.request_size();
        let unsent = self
            .unsent
            .as_ref()
            .map_or(0, |unsent| unsent.bytes.len() + self.transport.backlog());
        let is_in_transfer = is_blocked || self.account.claimed().is_some();
        let held = Held {
            input: request + self.transport.input_size(is_in_transfer),
            output: unsent + self.session.reply_size(),
            is_blocked,
            is_waiting_for_server: !self.can_be_idle(),
            has_more_input: !is_blocked && self.read_state == ReadState::More,
            moved,
        };
        let undelivered = || self.transport.undelivered();
        match self
            .account
            .update(held, undelivered, context.budget, context.cache)
        {
            Verdict::Fine => None,
            Verdict::CheckAt(at) => Some(at),
            Verdict::Drop(reason) => {
                context.counters.count(Counter::DroppedTransfers);
                self.fail(&io::Error::other(reason), context);
                None
            }
        }
    }

    #[inline]
    fn awaiting(&self, context: &WorkerContext<'_>) -> Awaiting {
        let is_done = self.next == Next::Read && self.read_state == ReadState::Drained;
        let is_short = self.moved <= SHORT_TURN && self.pending.size() < STEP;
        // Some kernels can miss the end of a Unix socket's stream in a multishot receive.
        let is_tcp = || self.transport.is_plain() && matches!(self.info.address, Address::Tcp(_));
        let has_room = || self.account.claimed().is_none() && !context.is_memory_tight();
        match self.unsent {
            Some(_) => Awaiting::RoomToSend,
            None if is_done && is_short && is_tcp() && has_room() => Awaiting::ShortRequest,
            None => Awaiting::AnyInput,
        }
    }

    #[inline]
    pub(in crate::net) fn finish_turn(
        &mut self,
        context: &WorkerContext<'_>,
        token: Token,
        poller: &mut Poller,
    ) -> Outcome {
        let (awaiting, socket) = (self.awaiting(context), (self.info.id, token));
        if let Err(error) = self.registration.update(awaiting, socket, poller) {
            self.fail(&error, context);
        }
        let moved = mem::take(&mut self.moved);
        if moved > 0 && self.unsent.is_some() {
            self.info.set_last_active(context.cache.clock.now());
        }
        let check_at = self.update_account(moved, context);
        let is_blocked = self.unsent.is_some();
        self.info.set_activity(if is_blocked {
            Activity::Sending
        } else {
            self.session.activity()
        });
        // A handshake has time limits of its own.
        let check_at = self.transport.handshake_check_at().or(check_at);
        let wait = check_at.map_or(Outcome::Wait, Outcome::WaitUntil);
        match (self.next, self.read_state) {
            _ if is_blocked => wait,
            (Next::Close(reason), _) => Outcome::Close(reason),
            (Next::Wait(_), _) => self.wake_at.map_or(wait, Outcome::WaitUntil),
            (Next::Read, _) if self.account.is_waiting_for_room() => wait,
            (Next::Continue, _) | (Next::Read, ReadState::More) => Outcome::Again,
            (Next::Read, ReadState::Drained) => wait,
            (Next::Read, ReadState::Ended) => Outcome::Close(CloseReason::Normal),
        }
    }
}
