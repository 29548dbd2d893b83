//! Reading and writing a stream socket, as plain connections and TLS both do.

use std::io::{self, ErrorKind, IoSlice};

use rustix::io::retry_on_intr;
use rustix::net::SendAncillaryBuffer;
use socket2::Socket;

use crate::platform::{NO_SIGNAL, REPORTS_URGENT_DATA};

/// What is known of a socket after a read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ReadState {
    /// The read took all that it could hold, so there may be more.
    More,
    /// The socket is empty, and will report when that changes.
    Drained,
    /// The peer will send no more.
    Ended,
}

impl ReadState {
    /// A short read means that a stream socket is empty, which saves the read that would return
    /// `EAGAIN`. But a read also stops at a TCP urgent byte, so this holds only on systems that
    /// report urgent data.
    pub(super) fn after(read: rustix::io::Result<usize>, room: usize) -> io::Result<Self> {
        match read.map_err(io::Error::from) {
            Ok(0) => Ok(Self::Ended),
            Ok(len) => Ok(if len == room || !REPORTS_URGENT_DATA {
                Self::More
            } else {
                Self::Drained
            }),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(Self::Drained),
            Err(error) => Err(error),
        }
    }
}

#[inline]
pub(in crate::net) fn send(socket: &Socket, slices: &[IoSlice<'_>]) -> io::Result<usize> {
    Ok(retry_on_intr(|| match slices {
        [bytes] => rustix::net::send(socket, bytes, NO_SIGNAL),
        _ => rustix::net::sendmsg(
            socket,
            slices,
            &mut SendAncillaryBuffer::default(),
            NO_SIGNAL,
        ),
    })?)
}
