//! The first step of a turn: taking in what the client has sent.

use std::ops::Range;
use std::task::Waker;
use std::{io, mem};

use mio::event::Event;

use super::{Connection, ReadState};
use crate::buffers::{Kind, RequestSize, STEP};
use crate::counters::{Counter, WorkerCounters};
use crate::net::context::WorkerContext;
use crate::net::poller::{Arrival, Poller};
use crate::session::Next;

/// A line does not say how long it is, so it is given room in steps of this size.
const LINE_STEP: usize = 16 << 10;

impl Connection {
    #[inline]
    pub(in crate::net) fn note_event(&mut self, event: &Event) {
        self.must_read_again |= event.is_read_closed() || event.is_error() || event.is_priority();
        if (event.is_readable() || self.must_read_again) && self.read_state == ReadState::Drained {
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
        waker: &dyn Fn() -> Waker,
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
        waker: &dyn Fn() -> Waker,
        context: &WorkerContext<'_>,
    ) -> io::Result<bool> {
        if self.is_in_handshake() {
            self.read_state = self.transport.shake_hands(waker, context.counters)?;
        }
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
            match self.session.receiving() {
                None => self.read(shared, waker, context)?,
                Some(_) => self.read_upload(shared, waker, context)?,
            }
        }
        Ok(!matches!(self.next, Next::Close(_)))
    }

    /// Moves the pending input to `shared`, and reads there. If the pending input is a long line,
    /// reads onto its end instead, provided that the budget has room.
    #[inline]
    fn read(
        &mut self,
        shared: &mut Vec<u8>,
        waker: &dyn Fn() -> Waker,
        context: &WorkerContext<'_>,
    ) -> io::Result<()> {
        let (held, short) = (self.pending.unused().len(), context.longest_buffered());
        let is_line = held > short && !self.session.has_upload();
        if !is_line && self.account.claimed() != Some(Kind::Line) {
            self.pending.move_to(shared);
            let reads_little = self.expects_long_value || context.is_memory_tight();
            // A full read has found another long value or a pipeline, so short reads end there.
            self.read_into(
                Some(shared),
                if reads_little { STEP } else { usize::MAX },
                context,
            )?;
            self.expects_long_value &= self.read_state != ReadState::More;
            return Ok(());
        }
        // Only a little is read at a time, since bytes past the line's end stay in the buffer after
        // the line's room has been given back.
        let size = (held + short).next_multiple_of(LINE_STEP);
        let asked = RequestSize {
            kind: Kind::Line,
            size,
            final_size: size,
        };
        let has_arrived = || self.transport.may_have_line_end();
        let (budget, store) = (context.budget, &context.cache.store);
        if (self.account).has_room(asked, has_arrived, waker, budget, store) {
            self.pending.reserve(short);
            self.read_into(None, short, context)?;
        }
        Ok(())
    }

    /// Reads at most `most` bytes, into `shared` or else onto the pending input.
    #[inline]
    pub(super) fn read_into(
        &mut self,
        shared: Option<&mut Vec<u8>>,
        most: usize,
        context: &WorkerContext<'_>,
    ) -> io::Result<()> {
        let input = shared.unwrap_or_else(|| self.pending.buffer());
        let before = input.len();
        let read_state = self.transport.receive(input, most, context.counters)?;
        let len = input.len() - before;
        self.note_read(read_state);
        self.note_moved(Counter::BytesRead, len, context.counters);
        Ok(())
    }

    #[inline]
    pub(super) fn note_read(&mut self, read_state: ReadState) {
        self.read_state = match read_state {
            ReadState::Drained if mem::take(&mut self.must_read_again) => ReadState::More,
            read_state => read_state,
        };
    }
}
