//! Requests in datagrams. Each is a session of its own.

use std::io::{ErrorKind, IoSlice};
use std::os::fd::AsRawFd;

use memlark_protocol::udp;
use rustix::buffer::spare_capacity;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags, SocketAddrAny};
use socket2::Socket;

use super::connection::Buffers;
use super::worker::{Outcome, Shift};
use crate::config::Protocol;
use crate::session::{Next, Session, Turn};
use crate::stats::Counter;

const DATAGRAMS_PER_TURN: usize = 32;

/// Room for a value of the default `-I`, and already more than a client's socket will hold.
const LONGEST_REPLY: usize = 2 << 20;

pub(super) struct Datagrams {
    pub(super) socket: Socket,
    pub(super) protocol: Protocol,
}

impl Datagrams {
    pub(super) fn turn(&self, shift: &Shift<'_>, buffers: &mut Buffers) -> Outcome {
        for _ in 0..DATAGRAMS_PER_TURN {
            let input = spare_capacity(&mut buffers.input);
            match rustix::net::recvfrom(&self.socket, input, RecvFlags::empty()) {
                Ok((len, _, Some(peer))) => {
                    shift.counters.add(Counter::BytesRead, len);
                    self.answer(&peer, shift, buffers);
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Outcome::Wait,
                // An error belongs to one datagram, or to an earlier reply.
                Ok(_) | Err(_) => {}
            }
            buffers.reset();
        }
        Outcome::Again
    }

    fn answer(&self, peer: &SocketAddrAny, shift: &Shift<'_>, buffers: &mut Buffers) {
        let Some((id, mut input)) = udp::parse(&buffers.input) else {
            return;
        };
        let mut turn = Turn {
            state: shift.state,
            counters: shift.counters,
            output: &mut buffers.output,
            now: shift.state.clock.now(),
            id: self.socket.as_raw_fd(),
            waker: None,
        };
        let (mut session, mut reply) = (Session::new(self.protocol, shift.state), Vec::new());
        loop {
            let next = session.serve(&mut input, &mut turn);
            if reply.len() + turn.output.len() > LONGEST_REPLY {
                reply = b"SERVER_ERROR reply too large for UDP\r\n".to_vec();
                break;
            }
            turn.output
                .chunks()
                .for_each(|chunk| reply.extend_from_slice(chunk));
            turn.output.clear();
            if next != Next::Continue {
                break;
            }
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
                Ok(len) => shift.counters.add(Counter::BytesWritten, len),
                // UDP may lose a reply, and the rest of this one is of no use.
                Err(_) => return,
            }
        }
    }
}
