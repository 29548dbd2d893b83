//! How one connection's socket is watched: by the poll, or by a multishot receive on the ring.
//!
//! The ring reads whatever arrives, whether there is room for it or not. So it gets a connection
//! only after a run of short turns, and the first turn of another kind gives it back.

use std::os::fd::RawFd;
use std::{io, mem};

use mio::unix::SourceFd;
use mio::{Interest, Token};

use super::ring::ReceiveId;
use super::{Arrival, Poller};
use crate::platform::INPUT;

/// A connection moves to the ring after this many short turns in a row. The move costs about two
/// turns, which a short-lived connection would not win back.
const SHORT_TURNS: u8 = 8;

/// What a connection is waiting for after a turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::net) enum Awaiting {
    /// More short requests like the last, which have been answered in full.
    ShortRequest,
    AnyInput,
    RoomToSend,
}

pub(in crate::net) struct Registration {
    /// What the poll has been asked to report.
    interest: Option<Interest>,
    receive_id: Option<ReceiveId>,
    is_cancelled: bool,
    short_turns: u8,
}

impl Registration {
    /// For a socket that is being [registered](Poller::register).
    pub(in crate::net) fn new() -> Self {
        Self {
            interest: Some(INPUT),
            receive_id: None,
            is_cancelled: false,
            short_turns: 0,
        }
    }

    /// Whether the poller is reading the socket. A plain read meanwhile could overtake it.
    #[inline]
    pub(in crate::net) fn is_receiving(&self) -> bool {
        self.receive_id.is_some()
    }

    /// Notes an arrival, and says whether it is for this connection rather than for an earlier one.
    #[inline]
    pub(in crate::net) fn claim(&mut self, arrival: &Arrival) -> bool {
        let is_own = self.receive_id == Some(arrival.receive_id);
        if is_own && arrival.is_last {
            (self.receive_id, self.is_cancelled) = (None, false);
        }
        is_own
    }

    /// Has the poller stop reading the socket, which it must before the socket is closed.
    pub(in crate::net) fn stop_receiving(&mut self, poller: &mut Poller) {
        self.short_turns = 0;
        if let Some((id, ring)) = self.receive_id.zip(poller.ring.as_mut())
            && !mem::replace(&mut self.is_cancelled, true)
        {
            ring.cancel(id);
        }
    }

    /// Has the socket watched in the way that suits what its connection is waiting for.
    #[inline]
    pub(in crate::net) fn update(
        &mut self,
        awaiting: Awaiting,
        (socket, token): (RawFd, Token),
        poller: &mut Poller,
    ) -> io::Result<()> {
        match &mut poller.ring {
            None => {}
            Some(_) if awaiting != Awaiting::ShortRequest => self.stop_receiving(poller),
            Some(_) if self.short_turns < SHORT_TURNS => self.short_turns += 1,
            Some(ring) => {
                _ = self
                    .receive_id
                    .get_or_insert_with(|| ring.receive(socket, token))
            }
        }
        let interest = match awaiting {
            Awaiting::RoomToSend => Some(Interest::WRITABLE),
            _ => self.receive_id.is_none().then_some(INPUT),
        };
        let (registry, socket) = (poller.poll.registry(), &mut SourceFd(&socket));
        match (mem::replace(&mut self.interest, interest), interest) {
            (old, new) if old == new => Ok(()),
            (_, None) => registry.deregister(socket),
            (None, Some(interest)) => registry.register(socket, token, interest),
            (Some(_), Some(interest)) => registry.reregister(socket, token, interest),
        }
    }
}
