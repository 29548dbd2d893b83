//! Waiting for sockets, with epoll or with io_uring. No other module knows which.
//!
//! A [`Poller`] always has `mio`'s poll, which says that a socket is ready. Where the system allows
//! it, it also has a `ring`, which receives and sends for the connections that gain from that.
//! Without one, nothing ever arrives unasked and no reply is ever queued.

mod registration;
mod ring;

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::{AsRawFd, RawFd};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Poll, Token};

pub(super) use registration::{Awaiting, Registration};
pub(super) use ring::Arrival;
use ring::Ring;

use crate::config::EventLoop;
use crate::platform::INPUT;

pub(super) struct Poller {
    poll: Poll,
    ring: Option<Ring>,
}

impl Poller {
    /// One for each worker, and all of the same kind.
    pub(super) fn for_workers(count: usize, kind: EventLoop) -> io::Result<Vec<Self>> {
        let mut rings = ring::rings(count, kind)
            .map_err(|error| io::Error::other(format!("io_uring is not available: {error}")))?;
        let poller = |_| {
            let (poll, ring) = (Poll::new()?, rings.pop());
            Ok(Self { poll, ring })
        };
        (0..count).map(poller).collect()
    }

    pub(super) fn uses_io_uring(&self) -> bool {
        self.ring.is_some()
    }

    /// Makes the calling thread the only one that can wait on it.
    pub(super) fn bind_to_thread(&self) -> io::Result<()> {
        self.ring.iter().try_for_each(Ring::enable)
    }

    /// Lets another thread end a wait, with an event for `token`.
    pub(super) fn waker(&self, token: Token) -> io::Result<mio::Waker> {
        mio::Waker::new(self.poll.registry(), token)
    }

    /// Reports when a socket has input, until the socket is closed.
    pub(super) fn register(&self, socket: RawFd, token: Token) -> io::Result<()> {
        self.poll
            .registry()
            .register(&mut SourceFd(&socket), token, INPUT)
    }

    /// Waits for `events`, or for bytes that [`Poller::next_arrival`] then gives. Bytes stop coming
    /// that way while memory is tight.
    #[inline]
    pub(super) fn wait(
        &mut self,
        events: &mut Events,
        mut timeout: Option<Duration>,
        is_memory_tight: impl FnOnce() -> bool,
    ) -> io::Result<()> {
        if let Some(ring) = self.ring.as_mut().filter(|ring| ring.is_receiving()) {
            if is_memory_tight() {
                ring.cancel_all();
            }
            if !ring.wait(self.poll.as_raw_fd(), timeout)? {
                events.clear();
                return Ok(());
            }
            timeout = Some(Duration::ZERO);
        }
        match self.poll.poll(events, timeout) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {
                events.clear();
                Ok(())
            }
            result => result,
        }
    }

    #[inline]
    pub(super) fn next_arrival(&mut self) -> Option<Arrival> {
        self.ring.as_mut()?.next_arrival()
    }

    /// The bytes of an arrival, until the next wait.
    #[inline]
    pub(super) fn received(&self, bytes: Range<usize>) -> &[u8] {
        self.ring.as_ref().map_or(&[], |ring| ring.received(bytes))
    }

    /// Keeps a reply for [`Poller::send_queued`], if it can send several in one call, and says so.
    #[inline]
    pub(super) fn queue_reply(&mut self, socket: RawFd, reply: &[u8]) -> bool {
        let ring = self.ring.as_mut();
        ring.map(|ring| ring.add_reply(socket, reply)).is_some()
    }

    /// Sends as much of each queued reply as its socket takes at once. Then it tells `report` of
    /// each, in order, how much that was and what is left.
    #[inline]
    pub(super) fn send_queued(&mut self, report: impl FnMut(usize, &[u8])) -> io::Result<()> {
        self.ring
            .as_mut()
            .map_or(Ok(()), |ring| ring.send_replies(report))
    }
}
