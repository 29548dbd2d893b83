//! io_uring, for what costs most where requests come one at a time: a system call to read each,
//! and another to answer it.
//!
//! A worker's ring receives for the connections that `intake` hands it, and sends a group's short
//! replies in one call. Everything else stays with the poller, which the ring watches too.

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

use crate::config::{Config, EventLoop};

/// Names one standing receive. A token alone could be that of a connection which has closed since.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ticket(u64);

impl Ticket {
    pub(super) fn token(self) -> Token {
        Token(self.0 as u32 as usize)
    }
}

/// What a standing receive has come up with.
pub(super) struct Arrival {
    pub(super) ticket: Ticket,
    /// For [`Ring::received`], until the next wait.
    pub(super) bytes: Range<usize>,
    /// The receive is over, for a reason that a plain read will find if it still holds.
    pub(super) is_last: bool,
}

/// A ring for each worker, or none if the flags allow that and the system does not allow more.
pub(super) fn rings(config: &Config) -> io::Result<Vec<Ring>> {
    if config.event_loop == EventLoop::Epoll {
        return Ok(Vec::new());
    }
    // The end of a ring interrupts the system calls of the thread that made it, so that must not be
    // the caller's.
    let make = || (0..config.threads).map(|_| Ring::new()).collect();
    let made: io::Result<_> = thread::scope(|scope| {
        let maker = thread::Builder::new().spawn_scoped(scope, make)?;
        maker.join().expect("making a ring does not panic")
    });
    match config.event_loop {
        EventLoop::Auto => Ok(made.unwrap_or_default()),
        _ => made,
    }
}
