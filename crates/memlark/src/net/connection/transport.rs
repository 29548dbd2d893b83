//! A connection's bytes, in the clear or through TLS.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::task::Waker;
use std::time::Instant;

use rustix::buffer::spare_capacity;
use rustix::io::retry_on_intr;
use rustix::net::RecvFlags;
use socket2::Socket;

use super::socket::{ReadState, send};
#[cfg(feature = "tls")]
use super::tls::Channel;
use crate::config::ClientAuth;
use crate::counters::WorkerCounters;
use crate::platform;
use crate::tls::Certificates;

/// About what a socket takes in while nobody reads it.
const PEEK_LEN: usize = 64 << 10;

pub(in crate::net) struct Transport {
    socket: Socket,
    #[cfg(feature = "tls")]
    tls: Option<Box<Channel>>,
}

#[cfg_attr(not(feature = "tls"), expect(unused_variables))]
impl Transport {
    pub(in crate::net) fn new(socket: Socket, tls: Option<(&Certificates, ClientAuth)>) -> Self {
        Self {
            socket,
            #[cfg(feature = "tls")]
            tls: tls.map(|(certificates, auth)| Channel::new(certificates.entrance(auth))),
        }
    }

    /// While this holds, every turn starts with [`Self::shake_hands`].
    #[inline]
    pub(super) fn is_in_handshake(&self) -> bool {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.is_in_handshake();
        }
        false
    }

    /// Goes on with the handshake, and returns `More` only once that is over. What it has to send
    /// waits for [`Self::flush`]. `waker` is for a wait for memory.
    pub(super) fn shake_hands(
        &mut self,
        waker: &dyn Fn() -> Waker,
        counters: &WorkerCounters,
    ) -> io::Result<ReadState> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            return tls.shake_hands(&self.socket, waker, counters);
        }
        Ok(ReadState::More)
    }

    /// When an unfinished handshake needs a turn, to see whether its client is late.
    #[inline]
    pub(super) fn handshake_check_at(&self) -> Option<Instant> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.handshake_check_at();
        }
        None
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
    ) -> io::Result<ReadState> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            return tls.receive(&self.socket, input, most, counters);
        }
        let (start, room) = (input.len(), input.capacity() - input.len());
        let (socket, flags) = (&self.socket, RecvFlags::empty());
        if most >= room {
            let read = retry_on_intr(|| rustix::net::recv(socket, spare_capacity(input), flags));
            return ReadState::after(read.map(|(len, _)| len), room);
        }
        input.resize(start + most, 0);
        let read = retry_on_intr(|| rustix::net::recv(socket, &mut input[start..], flags))
            .map(|(len, _)| len);
        input.truncate(start + read.unwrap_or(0));
        ReadState::after(read, most)
    }

    /// Reads once from a plain socket, and says how many bytes that was.
    pub(super) fn receive_plain(
        &self,
        slices: &mut [IoSliceMut<'_>],
    ) -> io::Result<(usize, ReadState)> {
        let room = slices.iter().map(|slice| slice.len()).sum();
        let read = retry_on_intr(|| rustix::io::readv(&self.socket, slices));
        Ok((read.unwrap_or(0), ReadState::after(read, room)?))
    }

    /// How many bytes can be read without waiting, at most.
    pub(super) fn readable(&self) -> io::Result<usize> {
        let len = rustix::io::ioctl_fionread(&self.socket)? as usize;
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return Ok(tls.plaintext_in(len));
        }
        Ok(len)
    }

    /// By Nagle's algorithm a client holds a short write back until its previous write is
    /// acknowledged, and the kernel delays that acknowledgement. So this acknowledges first. On
    /// loopback, the write that was held back has then arrived when the call returns.
    pub(super) fn has_unread_input(&self) -> bool {
        platform::acknowledge_now(&self.socket);
        rustix::io::ioctl_fionread(&self.socket).is_ok_and(|len| len > 0)
    }

    /// The most that one read can give.
    pub(super) fn longest_read(&self) -> usize {
        #[cfg(feature = "tls")]
        if self.tls.is_some() {
            return Channel::LONGEST_READ;
        }
        usize::MAX
    }

    /// Whether the end of a line may be waiting to be read. With TLS, peeking cannot tell, so the
    /// answer is always yes.
    pub(super) fn may_have_line_end(&self) -> bool {
        let buffer = &mut [MaybeUninit::uninit(); PEEK_LEN];
        !self.is_plain()
            || rustix::net::recv(&self.socket, buffer, RecvFlags::PEEK)
                .is_ok_and(|((bytes, _), _)| memchr::memchr(b'\n', bytes).is_some())
    }

    /// The memory that TLS holds for input. The usual state of a TLS connection is counted only
    /// during its handshake, a transfer or a partial record.
    #[inline]
    pub(super) fn input_size(&self, is_in_transfer: bool) -> usize {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.input_size(is_in_transfer);
        }
        0
    }

    /// The bytes that the socket has accepted and has yet to deliver, where the system tells.
    pub(super) fn undelivered(&self) -> usize {
        platform::undelivered(&self.socket).unwrap_or(0)
    }

    /// While memory is tight, keeps TLS from encrypting much more than the socket accepts.
    #[inline]
    pub(super) fn limit_backlog(&mut self, is_tight: impl FnOnce() -> bool) {
        #[cfg(feature = "tls")]
        if let Some(tls) = &mut self.tls {
            tls.limit_backlog(is_tight());
        }
    }

    /// The encrypted output that is waiting for the socket.
    pub(super) fn backlog(&self) -> usize {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.backlog();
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
