//! One client: its socket, its session, and what is left over between turns.
//!
//! A turn is one read, every complete request in it, and one write, all in the worker's buffers.
//! A connection has buffers of its own only while a request or a reply is partial.

mod plan;
mod receive;
mod reply;

use std::ops::Range;
use std::sync::Arc;
use std::{fmt, io};

use memlark_protocol::text::Watched;

use super::Address;
use super::holding::Holding;
use super::intake::Intake;
use super::leftover::Leftover;
use super::ring::Ring;
use super::shift::Shift;
use super::transport::{Inflow, Transport};
use crate::config::Protocol;
use crate::session::{CloseReason, Next, Output, Session, Turn};
use crate::state::State;
use crate::stats::{Activity, ConnectionInfo, Counter, WorkerCounters};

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
