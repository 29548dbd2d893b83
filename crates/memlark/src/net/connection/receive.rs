//! The first step of a turn: taking in what the client has sent.

use std::ops::Range;
use std::task::Waker;
use std::{io, mem};

use memlark_protocol::Limits;
use mio::event::Event;

use super::{Connection, ReadState};
use crate::buffers::{SHORT_REQUEST, STEP};
use crate::counters::{Counter, WorkerCounters};
use crate::net::context::WorkerContext;
use crate::net::poller::{Arrival, Poller};
use crate::session::Next;

/// Pending input up to this long is copied in front of the next read. More is read onto.
const SHORT_PENDING: usize = 16 << 10;

/// A line does not say how long it is, so it is given room in these steps.
const LINE_STEPS: [usize; 3] = [SHORT_REQUEST, 1 << 20, Limits::KEYS_LINE_LEN];

impl Connection {
    #[inline]
    pub(in crate::net) fn note_event(&mut self, event: &Event) {
        self.is_peer_done |= event.is_read_closed() || event.is_error();
        if (event.is_readable() || self.is_peer_done) && self.read_state == ReadState::Drained {
            self.read_state = ReadState::More;
        }
    }

    #[inline]
    pub(in crate::net) fn note_arrival(
        &mut self,
        arrival: Arrival,
        poller: &Poller,
        counters: &WorkerCounters,
    ) {
        if !self.registration.claim(&arrival) {
            return;
        }
        self.note_moved(Counter::BytesRead, arrival.bytes.len(), counters);
        let earlier = mem::replace(&mut self.arrived, arrival.bytes);
        self.pending.add(poller.received(earlier));
        if arrival.is_last {
            self.read_state = ReadState::More;
        }
    }

    /// Sends what is unsent and reads what has arrived. Returns where in
    /// `shared` the input is, or `None` if there is to be no serving this time. `waker` is for a
    /// wait for memory.
    #[inline]
    pub(in crate::net) fn receive(
        &mut self,
        shared: &mut Vec<u8>,
        waker: impl FnOnce() -> Waker,
        context: &WorkerContext<'_>,
        poller: &Poller,
    ) -> Option<Range<usize>> {
        let start = shared.len();
        if !self.arrived.is_empty() {
            let arrived = poller.received(mem::take(&mut self.arrived));
            let is_alone = self.pending.size() == 0 && self.registration.is_receiving();
            match is_alone && self.unsent.is_none() {
                true => shared.extend_from_slice(arrived),
                false => self.pending.add(arrived),
            }
        }
        let may_serve = self
            .try_receive(shared, waker, context)
            .map_err(|error| self.fail(&error, context));
        (may_serve == Ok(true)).then_some(start..shared.len())
    }

    #[inline]
    fn try_receive(
        &mut self,
        shared: &mut Vec<u8>,
        waker: impl FnOnce() -> Waker,
        context: &WorkerContext<'_>,
    ) -> io::Result<bool> {
        if let Some(mut unsent) = self.unsent.take()
            && !self.send(&mut unsent, context)?
        {
            self.unsent = Some(unsent);
            return Ok(false);
        }
        if self.next == Next::Read
            && self.read_state == ReadState::More
            && !self.registration.is_receiving()
        {
            self.read(shared, waker, context)?;
        }
        Ok(!matches!(self.next, Next::Close(_)))
    }

    /// Reads into `shared`, with the pending input moved there first, or else onto that input if it
    /// is long, once the budget has room for all of its request.
    #[inline]
    fn read(
        &mut self,
        shared: &mut Vec<u8>,
        waker: impl FnOnce() -> Waker,
        context: &WorkerContext<'_>,
    ) -> io::Result<()> {
        let held = self.pending.unused().len();
        let is_tight = context.is_memory_tight();
        let awaited = self.session.awaited_len().filter(|&len| len > held);
        let short = if is_tight { STEP } else { SHORT_PENDING };
        let (input, most) = if awaited.unwrap_or(held) <= short && self.account.granted().is_none()
        {
            self.pending.move_to(shared);
            (shared, if is_tight { STEP } else { usize::MAX })
        } else {
            let line_len = LINE_STEPS.into_iter().find(|&len| len > held);
            let len = awaited.or(line_len).unwrap_or(held + STEP);
            if !self
                .account
                .has_room(len, waker, context.budget, &context.cache.store)
            {
                return Ok(());
            }
            // What is read beyond a line's end is still there when the room has been returned.
            let most = if awaited.is_some() { usize::MAX } else { short };
            (self.pending.with_room_for(len), most)
        };
        let before = input.len();
        self.read_state = match self.transport.receive(input, most, context.counters)? {
            ReadState::Drained if mem::take(&mut self.is_peer_done) => ReadState::More,
            read_state => read_state,
        };
        let len = input.len() - before;
        self.note_moved(Counter::BytesRead, len, context.counters);
        Ok(())
    }
}
