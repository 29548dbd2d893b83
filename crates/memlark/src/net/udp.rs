//! Requests in datagrams. Each is a session of its own.

use std::io::{ErrorKind, IoSlice};
use std::os::fd::AsRawFd;

use memlark_protocol::udp;
use rustix::buffer::spare_capacity;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags, SocketAddrAny};
use socket2::Socket;

use super::shift::{Outcome, Shift};
use crate::config::Protocol;
use crate::session::{Next, Output, Session};
use crate::stats::Counter;

const DATAGRAMS_PER_TURN: usize = 32;

/// Room for a value of the default `-I`, and already more than a client's socket will hold.
const LONGEST_REPLY: usize = 2 << 20;

pub(super) struct Datagrams {
    pub(super) socket: Socket,
    pub(super) protocol: Protocol,
}

impl Datagrams {
    /// Uses the end of `buffer`, and leaves it as it was.
    pub(super) fn turn(
        &self,
        shift: &Shift<'_>,
        buffer: &mut Vec<u8>,
        output: &mut Output,
    ) -> Outcome {
        let start = buffer.len();
        for _ in 0..DATAGRAMS_PER_TURN {
            match rustix::net::recvfrom(&self.socket, spare_capacity(buffer), RecvFlags::empty()) {
                Ok((len, _, Some(peer))) => {
                    shift.counters.add(Counter::BytesRead, len);
                    self.answer(&buffer[start..], &peer, shift, output);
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
        shift: &Shift<'_>,
        output: &mut Output,
    ) {
        let Some((id, mut input)) = udp::parse(datagram) else {
            return;
        };
        let journal = shift
            .state
            .journal
            .get()
            .map(|journal| (journal, journal.losses()));
        let mut turn = shift.turn(self.socket.as_raw_fd(), output, None);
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
            turn.output.reset();
            if next != Next::Continue {
                break;
            }
        }
        if journal.is_some_and(|(journal, losses)| !journal.make_safe_since(losses, shift.state)) {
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
                Ok(len) => shift.counters.add(Counter::BytesWritten, len),
                // UDP may lose a reply, and the rest of this one is of no use.
                Err(_) => return,
            }
        }
    }
}
