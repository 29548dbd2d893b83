//! A connection's bytes, in the clear or through TLS.

use std::io::{self, ErrorKind, IoSlice};

use rustix::buffer::spare_capacity;
use rustix::io::retry_on_intr;
use rustix::net::{RecvFlags, SendAncillaryBuffer, SendFlags};
use socket2::Socket;

use crate::Config;
use crate::config::ClientAuth;
use crate::stats::WorkerCounters;

pub(super) struct Transport {
    pub(super) socket: Socket,
    #[cfg(feature = "tls")]
    tls: Option<Box<super::tls::Channel>>,
}

/// What is known of a socket after a read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Inflow {
    /// The read took all that it could hold, so there may be more.
    More,
    /// The socket is empty, and will report when that changes.
    Drained,
    /// The peer will send no more.
    Ended,
}

impl Inflow {
    /// A short read has emptied a stream socket, which saves the call that would only say so.
    pub(super) fn after(read: rustix::io::Result<usize>, room: usize) -> io::Result<Self> {
        match read.map_err(io::Error::from) {
            Ok(0) => Ok(Self::Ended),
            Ok(len) => Ok(if len == room {
                Self::More
            } else {
                Self::Drained
            }),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(Self::Drained),
            Err(error) => Err(error),
        }
    }
}

#[cfg_attr(not(feature = "tls"), expect(unused_variables))]
impl Transport {
    pub(super) fn new(
        socket: Socket,
        tls: Option<ClientAuth>,
        config: &Config,
    ) -> io::Result<Self> {
        Ok(Self {
            socket,
            #[cfg(feature = "tls")]
            tls: match tls.zip(config.tls.as_ref()) {
                Some((client_auth, certificates)) => Some(certificates.accept(client_auth)?),
                None => None,
            },
        })
    }

    /// Whether its bytes go over the socket as they are.
    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        #[cfg(feature = "tls")]
        if self.tls.is_some() {
            return false;
        }
        true
    }

    /// Reads once, at most `most` bytes, and adds to `input`, which must have spare capacity.
    #[inline]
    pub(super) fn receive(
        &mut self,
        input: &mut Vec<u8>,
        most: usize,
        counters: &WorkerCounters,
    ) -> io::Result<Inflow> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            return tls.receive(&self.socket, input, most, counters);
        }
        let (start, room) = (input.len(), input.capacity() - input.len());
        let (socket, flags) = (&self.socket, RecvFlags::empty());
        if most >= room {
            let read = retry_on_intr(|| rustix::net::recv(socket, spare_capacity(input), flags));
            return Inflow::after(read.map(|(len, _)| len), room);
        }
        input.resize(start + most, 0);
        let read = retry_on_intr(|| rustix::net::recv(socket, &mut input[start..], flags))
            .map(|(len, _)| len);
        input.truncate(start + read.unwrap_or(0));
        Inflow::after(read, most)
    }

    /// Has the transport take little more than the socket does, if memory is tight.
    #[inline]
    pub(super) fn limit_backlog(&mut self, is_tight: impl FnOnce() -> bool) {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            tls.limit_backlog(is_tight());
        }
    }

    /// The most that it can be holding while the socket takes no more.
    pub(super) fn backlog(&self) -> usize {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.backlog;
        }
        0
    }

    /// Takes some of `slices`, and says how many bytes that was.
    #[inline]
    pub(super) fn send(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            return tls.send(&self.socket, slices);
        }
        send(&self.socket, slices)
    }

    /// Sends what the transport itself holds.
    #[inline]
    pub(super) fn flush(&mut self) -> io::Result<()> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            return tls.flush(&self.socket);
        }
        Ok(())
    }
}

#[cfg(feature = "tls")]
impl Drop for Transport {
    fn drop(&mut self) {
        if let Some(tls) = &mut self.tls {
            tls.close(&self.socket);
        }
    }
}

/// A library cannot count on `SIGPIPE` being ignored. Apple's sockets have an option for it, which
/// `socket2` sets.
#[cfg(not(target_vendor = "apple"))]
const NO_SIGNAL: SendFlags = SendFlags::NOSIGNAL;
#[cfg(target_vendor = "apple")]
const NO_SIGNAL: SendFlags = SendFlags::empty();

#[inline]
pub(super) fn send(socket: &Socket, slices: &[IoSlice<'_>]) -> io::Result<usize> {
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
