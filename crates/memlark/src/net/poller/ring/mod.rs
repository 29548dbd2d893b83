//! io_uring, for what costs most where requests come one at a time: a system call to read each,
//! and another to answer it.
//!
//! A worker's ring receives for the connections that are handed to it, and sends a group's short
//! replies in one call. Everything else stays with the poll, which the ring watches too.

#[cfg(all(target_os = "linux", feature = "io-uring"))]
mod buffers;
#[cfg_attr(
    not(all(target_os = "linux", feature = "io-uring")),
    path = "absent.rs"
)]
mod queues;

use std::ops::Range;
use std::{io, thread};

use mio::Token;

pub(super) use queues::Ring;

use crate::config::EventLoop;

/// Names one multishot receive. A token is not enough, since it may belong to a connection that has
/// closed since.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ReceiveId(u64);

/// One completion of a multishot receive.
pub(in crate::net) struct Arrival {
    pub(super) receive_id: ReceiveId,
    /// Where the bytes are, until the next wait.
    pub(in crate::net) bytes: Range<usize>,
    /// The receive has ended. If an error or the end of the stream was the cause, a plain read will
    /// find it.
    pub(in crate::net) is_last: bool,
}

impl Arrival {
    #[inline]
    pub(in crate::net) fn token(&self) -> Token {
        Token(self.receive_id.0 as u32 as usize)
    }
}

/// A ring for each worker. There are none if the flags ask for epoll, or for `auto` on a system
/// that refuses io_uring.
pub(super) fn rings(count: usize, kind: EventLoop) -> io::Result<Vec<Ring>> {
    if kind == EventLoop::Epoll {
        return Ok(Vec::new());
    }
    // Closing a ring interrupts the system calls of the thread that made it, so the rings are made
    // on a thread of their own.
    let make = || (0..count).map(|_| Ring::new()).collect();
    let made: io::Result<_> = thread::scope(|scope| {
        let maker = thread::Builder::new().spawn_scoped(scope, make)?;
        maker.join().expect("making a ring does not panic")
    });
    match kind {
        EventLoop::Auto => Ok(made.unwrap_or_default()),
        _ => made,
    }
}
