//! The first step of a turn: taking in what the client has sent.

use std::ops::Range;
use std::{io, mem};

use memlark_protocol::Limits;
use mio::Token;
use mio::event::Event;

use super::Connection;
use crate::net::budget::SHORT_REQUEST;
use crate::net::holding::STEP;
use crate::net::ring::{Arrival, Ring};
use crate::net::shift::Shift;
use crate::net::transport::Inflow;
use crate::session::Next;
use crate::stats::{Counter, WorkerCounters};

/// A leftover up to this long is copied in front of the next read. A longer one is read onto.
const SHORT_LEFTOVER: usize = 16 << 10;

/// A line does not say how long it is, so it is given room in these steps.
const LINE_STEPS: [usize; 3] = [SHORT_REQUEST, 1 << 20, Limits::KEYS_LINE_LEN];

impl Connection {
    #[inline]
    pub(in crate::net) fn note(&mut self, event: &Event) {
        self.is_peer_done |= event.is_read_closed() || event.is_error();
        if (event.is_readable() || self.is_peer_done) && self.inflow == Inflow::Drained {
            self.inflow = Inflow::More;
        }
    }

    #[inline]
    pub(in crate::net) fn note_arrival(
        &mut self,
        arrival: Arrival,
        ring: &Ring,
        counters: &WorkerCounters,
    ) {
        if self.intake.ticket() != Some(arrival.ticket) {
            return;
        }
        self.note_moved(Counter::BytesRead, arrival.bytes.len(), counters);
        let earlier = mem::replace(&mut self.arrived, arrival.bytes);
        self.leftover.add(ring.received(earlier));
        if arrival.is_last {
            self.intake.note_last_arrival();
            self.inflow = Inflow::More;
        }
    }

    /// Sends what is unsent and reads what has arrived. Returns where in
    /// `shared` the input is, or `None` if there is to be no serving this time.
    #[inline]
    pub(in crate::net) fn receive(
        &mut self,
        shared: &mut Vec<u8>,
        token: Token,
        shift: &Shift<'_>,
        ring: Option<&Ring>,
    ) -> Option<Range<usize>> {
        let start = shared.len();
        if let Some(ring) = ring.filter(|_| !self.arrived.is_empty()) {
            let arrived = ring.received(mem::take(&mut self.arrived));
            let is_alone = self.leftover.size() == 0 && self.intake.ticket().is_some();
            match is_alone && self.unsent.is_none() {
                true => shared.extend_from_slice(arrived),
                false => self.leftover.add(arrived),
            }
        }
        let may_serve = self
            .try_receive(shared, token, shift)
            .map_err(|error| self.fail(&error, shift));
        (may_serve == Ok(true)).then_some(start..shared.len())
    }

    #[inline]
    fn try_receive(
        &mut self,
        shared: &mut Vec<u8>,
        token: Token,
        shift: &Shift<'_>,
    ) -> io::Result<bool> {
        if let Some(mut unsent) = self.unsent.take()
            && !self.send(&mut unsent, shift)?
        {
            self.unsent = Some(unsent);
            return Ok(false);
        }
        if self.next == Next::Read && self.inflow == Inflow::More && self.intake.ticket().is_none()
        {
            self.read(shared, token, shift)?;
        }
        Ok(!matches!(self.next, Next::Close(_)))
    }

    /// Reads into `shared`, with the leftover moved there first, or else onto a long leftover once
    /// the budget has room for all of its request.
    #[inline]
    fn read(&mut self, shared: &mut Vec<u8>, token: Token, shift: &Shift<'_>) -> io::Result<()> {
        let (state, held) = (shift.state, self.leftover.unused().len());
        let is_tight = state.budget.is_tight(&state.store);
        let awaited = self.session.awaited_len().filter(|&len| len > held);
        let short = if is_tight { STEP } else { SHORT_LEFTOVER };
        let (input, most) = if awaited.unwrap_or(held) <= short && self.holding.granted().is_none()
        {
            self.leftover.move_to(shared);
            (shared, if is_tight { STEP } else { usize::MAX })
        } else {
            let line_len = LINE_STEPS.into_iter().find(|&len| len > held);
            let len = awaited.or(line_len).unwrap_or(held + STEP);
            if !self
                .holding
                .has_room(len, || shift.mailbox.waker(token), state)
            {
                return Ok(());
            }
            // What is read beyond a line's end is still there when the room has been returned.
            let most = if awaited.is_some() { usize::MAX } else { short };
            (self.leftover.with_room_for(len), most)
        };
        let before = input.len();
        self.inflow = match self.transport.receive(input, most, shift.counters)? {
            Inflow::Drained if mem::take(&mut self.is_peer_done) => Inflow::More,
            inflow => inflow,
        };
        let len = input.len() - before;
        self.note_moved(Counter::BytesRead, len, shift.counters);
        Ok(())
    }
}
