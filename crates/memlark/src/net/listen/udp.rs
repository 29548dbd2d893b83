//! Requests in datagrams. Each is a session of its own.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Wake, Waker};
use std::time::Instant;

use memlark_protocol::udp;
use rustix::buffer::spare_capacity;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags, SocketAddrAny};
use socket2::Socket;

use super::Listener;
use super::udp_reply::Reply;
use crate::config::Protocol;
use crate::counters::Counter;
use crate::net::context::{Outcome, WorkerContext};
use crate::session::{Handler, Next, Output, Session};

const DATAGRAMS_PER_TURN: usize = 32;

/// Room for a value of the default `-I`, and already more than a client's socket will hold.
const LONGEST_REPLY: usize = 2 << 20;

/// Beyond this many requests or bytes, those that have to wait are dropped.
const MOST_WAITING: usize = 256;
const MOST_WAITING_BYTES: usize = 2 * LONGEST_REPLY;

/// A request, and its reply so far.
struct Exchange {
    id: u16,
    peer: SocketAddrAny,
    session: Session,
    reply: Vec<u8>,
}

/// Tells a turn for the waiting requests from one for new datagrams.
struct Alarm {
    has_rung: AtomicBool,
    socket: Waker,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, SeqCst);
        self.socket.wake_by_ref();
    }
}

pub(in crate::net) struct Datagrams {
    pub(in crate::net) socket: Socket,
    protocol: Protocol,
    /// A reply that is waiting for the socket. No request is read meanwhile, so there is at most
    /// one.
    unsent: Option<(Reply, SocketAddrAny)>,
    /// Each with the rest of its input.
    waiting: VecDeque<(Exchange, Vec<u8>)>,
    /// The earliest time at which one of them is to be woken.
    wake_at: Option<Instant>,
    alarm: Option<Arc<Alarm>>,
}

impl Datagrams {
    /// Each worker reads the listener's socket through a descriptor of its own.
    pub(in crate::net) fn new(listener: &Listener) -> io::Result<Self> {
        let (socket, protocol) = (listener.socket.try_clone()?, listener.protocol);
        Ok(Self {
            socket,
            protocol,
            unsent: None,
            waiting: VecDeque::new(),
            wake_at: None,
            alarm: None,
        })
    }

    /// Uses the end of `buffer`, and leaves it as it was.
    pub(in crate::net) fn serve_waiting(
        &mut self,
        waker: impl FnOnce() -> Waker,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        buffer: &mut Vec<u8>,
        output: &mut Output,
    ) -> Outcome {
        if let Some(retry_at) = self.send(context) {
            return Outcome::WaitUntil(retry_at);
        }
        let alarm = Arc::clone(self.alarm.get_or_insert_with(|| {
            let (has_rung, socket) = (AtomicBool::new(false), waker());
            Arc::new(Alarm { has_rung, socket })
        }));
        let waker = || Waker::from(Arc::clone(&alarm));
        let is_due = self.wake_at.take_if(|at| *at <= Instant::now()).is_some();
        if alarm.has_rung.swap(false, SeqCst) || is_due {
            for _ in 0..self.waiting.len() {
                if let Some((exchange, input)) = self.waiting.pop_front() {
                    self.answer(exchange, &input, &waker, context, handler, output);
                }
                output.reset();
                if let Some(retry_at) = self.send(context) {
                    // The others still have their try to come.
                    alarm.has_rung.store(true, SeqCst);
                    return Outcome::WaitUntil(retry_at);
                }
            }
        }
        let start = buffer.len();
        for _ in 0..DATAGRAMS_PER_TURN {
            match rustix::net::recvfrom(&self.socket, spare_capacity(buffer), RecvFlags::empty()) {
                Ok((len, _, Some(peer))) => {
                    context.counters.add(Counter::BytesRead, len);
                    if let Some((id, input)) = udp::parse(&buffer[start..]) {
                        let (session, reply) =
                            (handler.datagram_session(self.protocol), Vec::new());
                        let exchange = Exchange {
                            id,
                            peer,
                            session,
                            reply,
                        };
                        self.answer(exchange, input, &waker, context, handler, output);
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    return self.wake_at.map_or(Outcome::Wait, Outcome::WaitUntil);
                }
                // An error belongs to one datagram, or to an earlier reply.
                Ok(_) | Err(_) => {}
            }
            buffer.truncate(start);
            output.reset();
            if let Some(retry_at) = self.send(context) {
                return Outcome::WaitUntil(retry_at);
            }
        }
        Outcome::Again
    }

    /// Leaves the reply to be sent, or else the exchange to be tried again.
    fn answer(
        &mut self,
        mut exchange: Exchange,
        mut input: &[u8],
        waker: &dyn Fn() -> Waker,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        output: &mut Output,
    ) {
        let journal = context.journal.map(|journal| (journal, journal.losses()));
        let mut serving = handler.context(
            self.socket.as_raw_fd(),
            output,
            context.turn_limits(),
            waker,
        );
        let Exchange { session, reply, .. } = &mut exchange;
        loop {
            let next = session.serve(&mut input, &mut serving);
            if reply.len() + serving.output.len() > LONGEST_REPLY {
                *reply = b"SERVER_ERROR reply too large for UDP\r\n".to_vec();
                break;
            }
            serving
                .output
                .chunks()
                .for_each(|chunk| reply.extend_from_slice(chunk));
            serving.output.reset();
            match next {
                Next::Continue => {}
                Next::Wait(_) => {
                    self.wake_at = self.wake_at.into_iter().chain(serving.wake_at).min();
                    return self.keep_waiting(exchange, input);
                }
                _ => break,
            }
        }
        if journal.is_none_or(|(journal, losses)| journal.make_safe_since(losses, context.cache)) {
            self.unsent = Some((Reply::new(exchange.id, exchange.reply), exchange.peer));
        }
    }

    fn keep_waiting(&mut self, exchange: Exchange, input: &[u8]) {
        let size = |(it, input): &(Exchange, Vec<u8>)| {
            it.reply.len() + it.session.request_size() + input.len()
        };
        if self.waiting.len() < MOST_WAITING
            && self.waiting.iter().map(size).sum::<usize>() < MOST_WAITING_BYTES
        {
            self.waiting.push_back((exchange, input.to_vec()));
        }
    }

    /// Sends what the socket takes of a reply, and keeps the rest. Then it says when to try again.
    fn send(&mut self, context: &WorkerContext<'_>) -> Option<Instant> {
        let (reply, peer) = self.unsent.as_mut()?;
        let retry_at = reply.send(Instant::now(), |slices| {
            let (control, flags) = (&mut SendAncillaryBuffer::default(), SendFlags::empty());
            let len = rustix::net::sendmsg_addr(&self.socket, &*peer, slices, control, flags)?;
            context.counters.add(Counter::BytesWritten, len);
            Ok(())
        });
        self.unsent.take_if(|_| retry_at.is_none());
        retry_at
    }
}
