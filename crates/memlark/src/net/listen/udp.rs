//! Requests in datagrams. Each is a session of its own.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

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

/// Requests that wait for flash are tried again this often. Beyond `MOST_WAITING` requests or
/// `MOST_WAITING_BYTES`, they are dropped.
const RETRY_INTERVAL: Duration = Duration::from_millis(1);
const MOST_WAITING: usize = 256;
const MOST_WAITING_BYTES: usize = 2 * LONGEST_REPLY;

/// A request, and its reply so far.
struct Exchange {
    id: u16,
    peer: SocketAddrAny,
    session: Session,
    reply: Vec<u8>,
}

pub(in crate::net) struct Datagrams {
    pub(in crate::net) socket: Socket,
    protocol: Protocol,
    /// A reply that is waiting for the socket. No request is read meanwhile, so there is at most
    /// one.
    unsent: Option<(Reply, SocketAddrAny)>,
    /// Each with the rest of its input.
    waiting: VecDeque<(Exchange, Vec<u8>)>,
    retry_at: Option<Instant>,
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
            retry_at: None,
        })
    }

    /// Uses the end of `buffer`, and leaves it as it was.
    pub(in crate::net) fn serve_waiting(
        &mut self,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        buffer: &mut Vec<u8>,
        output: &mut Output,
    ) -> Outcome {
        if let Some(retry_at) = self.send(context) {
            return Outcome::WaitUntil(retry_at);
        }
        if self.retry_at.take_if(|at| *at <= Instant::now()).is_some() {
            for _ in 0..self.waiting.len() {
                if let Some((exchange, input)) = self.waiting.pop_front() {
                    self.answer(exchange, &input, context, handler, output);
                }
                output.reset();
                if let Some(retry_at) = self.send(context) {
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
                        let (session, reply) = (handler.session(self.protocol), Vec::new());
                        let exchange = Exchange {
                            id,
                            peer,
                            session,
                            reply,
                        };
                        self.answer(exchange, input, context, handler, output);
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return self.next_retry(),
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

    fn next_retry(&mut self) -> Outcome {
        if self.waiting.is_empty() {
            return Outcome::Wait;
        }
        Outcome::WaitUntil(
            *self
                .retry_at
                .get_or_insert_with(|| Instant::now() + RETRY_INTERVAL),
        )
    }

    /// Leaves the reply to be sent, or else the exchange to be tried again.
    fn answer(
        &mut self,
        mut exchange: Exchange,
        mut input: &[u8],
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        output: &mut Output,
    ) {
        let journal = context.journal.map(|journal| (journal, journal.losses()));
        let mut serving =
            handler.context(self.socket.as_raw_fd(), output, context.allowance(), None);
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
                Next::Wait => return self.keep_waiting(exchange, input),
                _ => break,
            }
        }
        if journal.is_none_or(|(journal, losses)| journal.make_safe_since(losses, context.cache)) {
            self.unsent = Some((Reply::new(exchange.id, exchange.reply), exchange.peer));
        }
    }

    fn keep_waiting(&mut self, exchange: Exchange, input: &[u8]) {
        let size = |(it, input): &(Exchange, Vec<u8>)| {
            it.reply.len() + it.session.keys_size() + input.len()
        };
        if self.waiting.len() < MOST_WAITING
            && self.waiting.iter().map(size).sum::<usize>() < MOST_WAITING_BYTES
        {
            self.waiting.push_back((exchange, input.to_vec()));
            self.retry_at
                .get_or_insert_with(|| Instant::now() + RETRY_INTERVAL);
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
