//! Requests in datagrams. Each is a session of its own.

use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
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
use crate::session::{Handler, Next, Output};

const DATAGRAMS_PER_TURN: usize = 32;

/// Room for a value of the default `-I`, and already more than a client's socket will hold.
const LONGEST_REPLY: usize = 2 << 20;

pub(in crate::net) struct Datagrams {
    pub(in crate::net) socket: Socket,
    protocol: Protocol,
    /// No request is read while this waits for the socket, so there is never a second.
    unsent: Option<(Reply, SocketAddrAny)>,
}

impl Datagrams {
    /// Each worker reads the listener's socket through a descriptor of its own.
    pub(in crate::net) fn new(listener: &Listener) -> io::Result<Self> {
        let (socket, protocol) = (listener.socket.try_clone()?, listener.protocol);
        Ok(Self {
            socket,
            protocol,
            unsent: None,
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
        let start = buffer.len();
        for _ in 0..DATAGRAMS_PER_TURN {
            match rustix::net::recvfrom(&self.socket, spare_capacity(buffer), RecvFlags::empty()) {
                Ok((len, _, Some(peer))) => {
                    context.counters.add(Counter::BytesRead, len);
                    let reply = self.answer(&buffer[start..], context, handler, output);
                    self.unsent = reply.map(|reply| (reply, peer));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Outcome::Wait,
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

    fn answer(
        &self,
        datagram: &[u8],
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        output: &mut Output,
    ) -> Option<Reply> {
        let (id, mut input) = udp::parse(datagram)?;
        let journal = context.journal.map(|journal| (journal, journal.losses()));
        let mut serving =
            handler.context(self.socket.as_raw_fd(), output, context.allowance(), None);
        let (mut session, mut reply) = (handler.session(self.protocol), Vec::new());
        loop {
            let next = session.serve(&mut input, &mut serving);
            if reply.len() + serving.output.len() > LONGEST_REPLY {
                reply = b"SERVER_ERROR reply too large for UDP\r\n".to_vec();
                break;
            }
            serving
                .output
                .chunks()
                .for_each(|chunk| reply.extend_from_slice(chunk));
            serving.output.reset();
            if next != Next::Continue {
                break;
            }
        }
        if journal.is_some_and(|(journal, losses)| !journal.make_safe_since(losses, context.cache))
        {
            return None;
        }
        Some(Reply::new(id, reply))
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
