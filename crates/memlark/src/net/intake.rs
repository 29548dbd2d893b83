//! Who watches a connection's socket: the poller, or a standing receive on the worker's ring.
//!
//! The ring reads whatever arrives, whether there is room for it or not. So it gets a connection
//! only after a run of calm turns, and the first turn that is not calm gives it back.

use std::os::fd::RawFd;
use std::{io, mem};

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};

use super::ring::{Ring, Ticket};

/// A move costs about two turns, which a connection that lasts for only a few would not win back.
const CALM_TURNS: u8 = 8;

/// What a connection is waiting for after a turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Awaiting {
    /// More short requests like the last, which have been answered in full.
    ShortRequest,
    AnyInput,
    RoomToSend,
}

pub(super) struct Intake {
    /// What the poller has been asked to report.
    interest: Option<Interest>,
    ticket: Option<Ticket>,
    is_cancelled: bool,
    calm_turns: u8,
}

impl Intake {
    /// For a socket that has just been given to the poller.
    pub(super) fn new() -> Self {
        Self {
            interest: Some(Interest::READABLE),
            ticket: None,
            is_cancelled: false,
            calm_turns: 0,
        }
    }

    /// While there is one, a plain read could overtake the ring's.
    #[inline]
    pub(super) fn ticket(&self) -> Option<Ticket> {
        self.ticket
    }

    pub(super) fn note_last_arrival(&mut self) {
        (self.ticket, self.is_cancelled) = (None, false);
    }

    pub(super) fn leave(&mut self, ring: &mut Ring) {
        self.calm_turns = 0;
        if let Some(ticket) = self.ticket
            && !mem::replace(&mut self.is_cancelled, true)
        {
            ring.cancel(ticket);
        }
    }

    #[inline]
    pub(super) fn arrange(
        &mut self,
        awaiting: Awaiting,
        (socket, token): (RawFd, Token),
        registry: &Registry,
        ring: Option<&mut Ring>,
    ) -> io::Result<()> {
        match ring {
            None => {}
            Some(ring) if awaiting != Awaiting::ShortRequest => self.leave(ring),
            Some(_) if self.calm_turns < CALM_TURNS => self.calm_turns += 1,
            Some(ring) => {
                _ = self
                    .ticket
                    .get_or_insert_with(|| ring.receive(socket, token))
            }
        }
        let interest = match awaiting {
            Awaiting::RoomToSend => Some(Interest::WRITABLE),
            _ => self.ticket.is_none().then_some(Interest::READABLE),
        };
        let socket = &mut SourceFd(&socket);
        match (mem::replace(&mut self.interest, interest), interest) {
            (old, new) if old == new => Ok(()),
            (_, None) => registry.deregister(socket),
            (None, Some(interest)) => registry.register(socket, token, interest),
            (Some(_), Some(interest)) => registry.reregister(socket, token, interest),
        }
    }
}
