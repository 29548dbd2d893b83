//! One client: its socket, its session, and what is left over between turns.
//!
//! A turn is one read, every complete request in it, and one write, all in the worker's buffers.
//! A connection has buffers of its own only while a request or a reply is partial.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;
use std::{fmt, mem};

use memlark_protocol::Limits;
use memlark_protocol::text::Watched;
use mio::Token;
use mio::event::Event;

use super::Address;
use super::budget::SHORT_REQUEST;
use super::holding::{Held, Holding, STEP, Verdict};
use super::intake::{Awaiting, Intake};
use super::leftover::Leftover;
use super::ring::{Arrival, Ring};
use super::shift::{Outcome, Shift};
use super::transport::{Inflow, Transport};
use crate::config::Protocol;
use crate::session::{CloseReason, Next, Output, Session, Turn};
use crate::state::State;
use crate::stats::{Activity, ConnectionInfo, Counter, WorkerCounters};

/// A leftover up to this long is copied in front of the next read. A longer one is read onto.
const SHORT_LEFTOVER: usize = 16 << 10;

/// A line does not say how long it is, so it is given room in these steps.
const LINE_STEPS: [usize; 3] = [SHORT_REQUEST, 1 << 20, Limits::KEYS_LINE_LEN];

/// Up to this many bytes in a turn, its system calls cost more than copying them for the ring.
const SHORT_TURN: usize = 8 << 10;

pub(super) struct Connection {
    transport: Transport,
    session: Session,
    pub(super) info: Arc<ConnectionInfo>,
    next: Next,
    leftover: Leftover,
    holding: Holding,
    /// Replies that the socket has not taken. Nothing more is served until it has.
    unsent: Option<Box<Output>>,
    inflow: Inflow,
    /// The peer has closed its side. No event will follow, so a short read is not the last.
    is_peer_done: bool,
    intake: Intake,
    /// What the ring has received for this turn. It comes after the leftover.
    arrived: Range<usize>,
    /// The bytes that have come or gone in this turn.
    moved: usize,
}

impl Connection {
    pub(super) fn open(
        transport: Transport,
        protocol: Protocol,
        info: Arc<ConnectionInfo>,
        state: &State,
    ) -> Self {
        log(state, &info, "conn_new", format_args!(""));
        Self {
            transport,
            session: Session::new(protocol, state),
            info,
            next: Next::Read,
            leftover: Leftover::default(),
            holding: Holding::default(),
            unsent: None,
            inflow: Inflow::Drained,
            is_peer_done: false,
            intake: Intake::new(),
            arrived: 0..0,
            moved: 0,
        }
    }

    /// Closing the socket also takes it out of the poller.
    pub(super) fn close(mut self, reason: CloseReason, state: &State, ring: Option<&mut Ring>) {
        ring.into_iter().for_each(|ring| self.intake.leave(ring));
        let reason = match reason {
            CloseReason::Normal => "normal",
            CloseReason::Error => "error",
            CloseReason::IdleTimeout => "idle_timeout",
            CloseReason::Shutdown => "shutdown",
        };
        log(
            state,
            &self.info,
            "conn_close",
            format_args!(" reason={reason}"),
        );
        self.holding.release(state);
        state.connections.close(&self.info);
    }

    /// Whether it is waiting for its client to send or to read, rather than for the server.
    pub(super) fn can_be_idle(&self) -> bool {
        (self.next == Next::Read || self.unsent.is_some())
            && self.session.activity() != Activity::Watching
    }

    #[inline]
    pub(super) fn note(&mut self, event: &Event) {
        self.is_peer_done |= event.is_read_closed() || event.is_error();
        if (event.is_readable() || self.is_peer_done) && self.inflow == Inflow::Drained {
            self.inflow = Inflow::More;
        }
    }

    #[inline]
    pub(super) fn note_arrival(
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

    /// The first step of a turn: sends what is unsent and reads what has arrived. Returns where in
    /// `shared` the input is, or `None` if there is to be no serving this time.
    #[inline]
    pub(super) fn receive(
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

    #[inline]
    pub(super) fn first_key<'a>(&self, received: &'a [u8]) -> Option<&'a [u8]> {
        self.session.first_key(received)
    }

    /// The second step: serves the requests in what was received, or else in the leftover.
    #[inline]
    pub(super) fn serve(&mut self, received: &[u8], turn: &mut Turn<'_>) {
        self.info.set_activity(Activity::Serving);
        let leftover = self.leftover.unused();
        let mut input = if leftover.is_empty() {
            received
        } else {
            leftover
        };
        if self.next != Next::Read {
            self.info.set_last_active(turn.state.clock.now());
        }
        let had_keys = self.session.keys_size() > 0;
        self.next = self.session.serve(&mut input, turn);
        let is_used = input.len() < leftover.len();
        match (leftover.len(), input.len()) {
            (0, unused @ 1..) => self.leftover.keep(&received[received.len() - unused..]),
            (_, unused) if is_used => self.leftover.keep_last(unused),
            _ => {}
        }
        // A request that goes on in later turns keeps its room, for the keys that it has left.
        if (is_used || had_keys) && self.session.keys_size() == 0 {
            self.holding.give_back(turn.state);
        }
    }

    /// The third step: sends the replies, and keeps what the socket does not take.
    #[inline]
    pub(super) fn reply(&mut self, output: &mut Output, shift: &Shift<'_>) {
        match self.send(output, shift) {
            Ok(true) => {}
            Ok(false) => self.hold(output),
            Err(error) => self.fail(&error, shift),
        }
        output.reset();
    }

    /// In place of the third step: leaves short replies for the ring to send, and says if it has.
    #[inline]
    pub(super) fn reply_by(&self, ring: &mut Ring, output: &mut Output) -> bool {
        let is_short = |bytes: &&[u8]| (1..=SHORT_TURN).contains(&bytes.len());
        let Some(bytes) = output
            .as_slice()
            .filter(is_short)
            .filter(|_| self.transport.is_plain())
        else {
            return false;
        };
        ring.add_reply(self.info.id, bytes);
        output.reset();
        true
    }

    /// Takes over what the ring has not sent, and so finds out why it has not.
    #[inline]
    pub(super) fn note_sent(&mut self, sent: usize, unsent: &[u8], shift: &Shift<'_>) {
        self.note_moved(Counter::BytesWritten, sent, shift.counters);
        if !unsent.is_empty() {
            let mut output = Output::default();
            output.bytes.extend_from_slice(unsent);
            self.reply(&mut output, shift);
        }
    }

    /// In place of the third step: keeps the replies until they are released.
    pub(super) fn hold(&mut self, output: &mut Output) {
        self.unsent = Some(Box::new(output.take_unsent()));
    }

    /// Sends the replies that were held, or if they may be untrue, closes without them.
    pub(super) fn release(&mut self, are_true: bool, shift: &Shift<'_>) {
        match self.unsent.take().filter(|_| are_true) {
            Some(mut held) => self.reply(&mut held, shift),
            None => {
                let mut excuse = Output::default();
                excuse.bytes.extend(self.session.excuse());
                let _ = self.send(&mut excuse, shift);
                let error = io::Error::other("its changes could not be journalled");
                self.fail(&error, shift);
            }
        }
    }

    #[inline]
    fn note_moved(&mut self, counter: Counter, len: usize, counters: &WorkerCounters) {
        counters.add(counter, len);
        self.holding.note_moved(len);
        self.moved += len;
    }

    #[cold]
    fn fail(&mut self, error: &io::Error, shift: &Shift<'_>) {
        if shift.state.verbosity() > 0 {
            tracing::debug!("connection {} failed: {error}", self.info.id);
        }
        (self.next, self.unsent) = (Next::Close(CloseReason::Error), None);
    }

    /// Sends as much as the socket takes, and says whether that was all.
    #[inline]
    fn send(&mut self, output: &mut Output, shift: &Shift<'_>) -> io::Result<bool> {
        self.transport
            .limit_backlog(|| shift.state.budget.is_tight(&shift.state.store));
        let mut send_all = || {
            while !output.is_empty() {
                let sent = output.send_with(|slices| self.transport.send(slices))?;
                self.note_moved(Counter::BytesWritten, sent, shift.counters);
            }
            self.transport.flush()
        };
        match send_all() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            result => result.map(|()| true),
        }
    }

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

    /// The end of every turn: decides what the connection waits for next.
    #[inline]
    pub(super) fn plan(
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

/// Tells watchers and the verbose log that a connection has opened or closed.
fn log(state: &State, info: &ConnectionInfo, event: &str, detail: fmt::Arguments<'_>) {
    let id = info.id;
    if state.verbosity() > 0 {
        tracing::debug!("{event} {id} {}{detail}", info.address);
    }
    let (ip, port, transport): (&dyn fmt::Display, _, _) = match &info.address {
        Address::Tcp(peer) | Address::Udp(peer) | Address::Http(peer) => {
            (&peer.ip(), peer.port(), "tcp")
        }
        Address::Unix(_) => (&"unix", 0, "local"),
    };
    let line =
        format_args!("type={event} rip={ip} rport={port} transport={transport}{detail} cfd={id}");
    state.watchers.log(Watched::CONNEVENTS, line);
}
