//! One client: its socket, its session, and what it keeps between turns.
//!
//! A turn is one read, every complete request in it, and one write, all in the worker's buffers.
//! A connection has buffers of its own only while a request or a reply is partial, and the whole
//! pages of a long value bypass those (`upload`).
//!
//! The steps of a turn are `receive`, [`Connection::serve`], `reply` and `finish`.

mod finish;
#[cfg(feature = "tls")]
mod handshake;
mod pending_input;
mod receive;
#[cfg(feature = "tls")]
mod records;
mod reply;
mod socket;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod upload;
#[cfg(feature = "tls")]
mod wire;

use std::ops::Range;
use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;
use std::{fmt, io};

use memlark_protocol::text::Watched;

use pending_input::PendingInput;
use socket::ReadState;
pub(super) use socket::send;
pub(super) use transport::Transport;

use super::context::WorkerContext;
use super::poller::{Poller, Registration};
use crate::address::Address;
use crate::buffers::{Account, Kind};
use crate::counters::{Activity, ConnectionInfo, Counter, WorkerCounters};
use crate::session::{self, CloseReason, Next, Output, Session};

/// Up to this many bytes in a turn, the system calls cost more than copying the bytes through
/// io_uring's buffers.
const SHORT_TURN: usize = 8 << 10;

/// From this length on, copying a value costs more than reading its request in two parts.
const LONG_VALUE: usize = 64 << 10;

pub(super) struct Connection {
    transport: Transport,
    session: Session,
    pub(super) info: Arc<ConnectionInfo>,
    next: Next,
    /// While a request waits: when to wake it at the latest.
    wake_at: Option<Instant>,
    pending: PendingInput,
    account: Account,
    /// Replies that the socket has not accepted yet. Nothing more is served until they are sent.
    unsent: Option<Box<Output>>,
    read_state: ReadState,
    /// The peer has closed its side, or has sent an urgent byte, at which a read ends. No event
    /// will follow, so a short read is not the last.
    must_read_again: bool,
    /// The last value was long, so reads are kept short. The next value can then go straight to the
    /// store's pages.
    expects_long_value: bool,
    registration: Registration,
    /// What the poller has received for this turn. It comes after the pending input.
    arrived: Range<usize>,
    /// The bytes that have come or gone in this turn.
    moved: usize,
}

impl Connection {
    pub(super) fn open(
        transport: Transport,
        session: Session,
        info: Arc<ConnectionInfo>,
        context: &WorkerContext<'_>,
    ) -> Self {
        log(context, &info, "conn_new", format_args!(""));
        Self {
            transport,
            session,
            info,
            next: Next::Read,
            wake_at: None,
            pending: PendingInput::default(),
            account: Account::default(),
            unsent: None,
            read_state: ReadState::Drained,
            must_read_again: false,
            expects_long_value: false,
            registration: Registration::new(),
            arrived: 0..0,
            moved: 0,
        }
    }

    /// Closing the socket also takes it out of the poller.
    pub(super) fn close(
        mut self,
        reason: CloseReason,
        context: &WorkerContext<'_>,
        poller: &mut Poller,
    ) {
        self.registration.stop_receiving(poller);
        let reason = match reason {
            CloseReason::Normal => "normal",
            CloseReason::Error => "error",
            CloseReason::IdleTimeout => "idle_timeout",
            CloseReason::Shutdown => "shutdown",
        };
        log(
            context,
            &self.info,
            "conn_close",
            format_args!(" reason={reason}"),
        );
        // Free an unfinished upload's pages before another connection is told that there is room.
        drop((self.session, self.unsent));
        self.account.release(context.budget, context.cache);
        context.connections.close(&self.info);
    }

    /// Whether it is waiting for its client to send or to read, rather than for the server.
    pub(super) fn can_be_idle(&self) -> bool {
        let is_reading = self.next == Next::Read && !self.account.is_waiting_for_room();
        (is_reading || self.unsent.is_some()) && self.session.activity() != Activity::Watching
    }

    #[inline]
    pub(super) fn is_in_handshake(&self) -> bool {
        self.transport.is_in_handshake()
    }

    /// Whether its client has sent anything that has not been read.
    pub(super) fn has_unread_input(&self) -> bool {
        self.transport.has_unread_input()
    }

    #[inline]
    pub(super) fn first_key<'a>(&self, received: &'a [u8]) -> Option<&'a [u8]> {
        self.session.first_key(received)
    }

    /// The second step: serves the requests in what was received, or else in the pending input.
    #[inline]
    pub(super) fn serve(
        &mut self,
        received: &[u8],
        serving: &mut session::Context<'_>,
        waker: &dyn Fn() -> Waker,
        context: &WorkerContext<'_>,
    ) {
        self.info.set_activity(Activity::Serving);
        let pending = self.pending.unused();
        let mut input = if pending.is_empty() {
            received
        } else {
            pending
        };
        // Noted before the reply, since a client that has its reply may move a test's clock.
        if self.moved > 0 || self.next != Next::Read {
            self.info.set_last_active(context.cache.clock.now());
        }
        let had_keys = self.session.request_size() > 0;
        if let Some(receiving) = self.session.receiving() {
            let (account, transport) = (&mut self.account, &self.transport);
            upload::feed(receiving, account, transport, &mut input, waker, context);
        }
        self.next = self.session.serve(&mut input, serving);
        self.wake_at = serving.wake_at;
        self.expects_long_value |= serving.longest_value >= LONG_VALUE && self.transport.is_plain();
        // A request that goes on in later turns keeps its room, for the keys that it has left.
        let is_finished = match self.account.claimed() {
            None => false,
            Some(Kind::Upload) => !self.session.has_upload(),
            Some(Kind::Line) => {
                (input.len() < pending.len() || had_keys) && self.session.request_size() == 0
            }
        };
        if is_finished {
            self.account.give_room_back(context.budget);
        }
        if self.next == Next::Read
            && (self.session.awaited_len()).is_some_and(|len| len > context.longest_buffered())
            && let Some(receiving) = self.session.begin_upload(&mut input, serving)
        {
            let (account, transport) = (&mut self.account, &self.transport);
            upload::feed(receiving, account, transport, &mut input, waker, context);
        }
        let is_used = input.len() < pending.len();
        match (pending.len(), input.len()) {
            (0, unused @ 1..) => self.pending.keep(&received[received.len() - unused..]),
            (_, unused) if is_used => self.pending.keep_last(unused),
            _ => {}
        }
    }

    #[inline]
    fn note_moved(&mut self, counter: Counter, len: usize, counters: &WorkerCounters) {
        counters.add(counter, len);
        self.moved += len;
    }

    #[cold]
    fn fail(&mut self, error: &io::Error, context: &WorkerContext<'_>) {
        if context.verbosity.logs_connections() {
            tracing::debug!("connection {} failed: {error}", self.info.id);
        }
        (self.next, self.unsent) = (Next::Close(CloseReason::Error), None);
    }
}

/// Tells watchers and the verbose log that a connection has opened or closed.
fn log(
    context: &WorkerContext<'_>,
    info: &ConnectionInfo,
    event: &str,
    detail: fmt::Arguments<'_>,
) {
    let id = info.id;
    if context.verbosity.logs_connections() {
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
    context.watchers.log(Watched::CONNEVENTS, line);
}
