//! Requests in datagrams. Each is a session of its own.

use std::io::{self, ErrorKind, IoSlice};
use std::os::fd::AsRawFd;

use memlark_protocol::udp;
use rustix::buffer::spare_capacity;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags, SocketAddrAny};
use socket2::Socket;

use super::Listener;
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
}

impl Datagrams {
    /// Each worker reads the listener's socket through a descriptor of its own.
    pub(in crate::net) fn new(listener: &Listener) -> io::Result<Self> {
        let (socket, protocol) = (listener.socket.try_clone()?, listener.protocol);
        Ok(Self { socket, protocol })
    }

    /// Uses the end of `buffer`, and leaves it as it was.
    pub(in crate::net) fn serve_waiting(
        &self,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        buffer: &mut Vec<u8>,
        output: &mut Output,
    ) -> Outcome {
        let start = buffer.len();
        for _ in 0..DATAGRAMS_PER_TURN {
            match rustix::net::recvfrom(&self.socket, spare_capacity(buffer), RecvFlags::empty()) {
                Ok((len, _, Some(peer))) => {
                    context.counters.add(Counter::BytesRead, len);
                    self.answer(&buffer[start..], &peer, context, handler, output);
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Outcome::Wait,
                // An error belongs to one datagram, or to an earlier reply.
                Ok(_) | Err(_) => {}
            }
            buffer.truncate(start);
            output.reset();
        }
        Outcome::Again
    }

    fn answer(
        &self,
        datagram: &[u8],
        peer: &SocketAddrAny,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        output: &mut Output,
    ) {
        let Some((id, mut input)) = udp::parse(datagram) else {
            return;
        };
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
            return;
        }
        for (header, payload) in udp::datagrams(id, &reply).into_iter().flatten() {
            let slices = [IoSlice::new(&header), IoSlice::new(payload)];
            let control = &mut SendAncillaryBuffer::default();
            match rustix::net::sendmsg_addr(
                &self.socket,
                peer,
                &slices,
                control,
                SendFlags::empty(),
            ) {
                Ok(len) => context.counters.add(Counter::BytesWritten, len),
                // UDP may lose a reply, and the rest of this one is of no use.
                Err(_) => return,
            }
        }
    }
}
