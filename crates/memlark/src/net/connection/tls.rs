//! One connection's TLS, on OpenSSL.

use std::cell::RefCell;
use std::io::{self, ErrorKind, IoSlice};
use std::task::Waker;
use std::time::Instant;

use openssl::ssl::{ErrorCode, SslVersion};
use rustix::io::retry_on_intr;
use rustix::net::RecvFlags;
use socket2::Socket;

use super::handshake::Handshake;
use super::records::{LONGEST_PLAINTEXT, Records};
use super::socket::ReadState;
use super::wire::{self, Stream};
use crate::buffers::STEP;
use crate::counters::{Counter, WorkerCounters};
use crate::tls::Entrance;

/// Two full records.
const READ_LEN: usize = 33 << 10;

/// The most that is encrypted ahead of the socket.
const BACKLOG_LEN: usize = 64 << 10;

/// More than OpenSSL keeps for a connection, unless the client's handshake was unusually large.
const MOST_USUAL_STATE: usize = 64 << 10;

thread_local! {
    /// The plaintext of one record, on its way in or out.
    static PLAINTEXT: RefCell<Box<[u8]>> = RefCell::new(vec![0; LONGEST_PLAINTEXT].into());
}

/// The TLS state of one connection.
pub(super) struct Channel {
    /// From the first step of the handshake on.
    stream: Option<Stream>,
    /// Until the handshake is over.
    handshake: Option<Box<Handshake>>,
    /// The memory that OpenSSL holds between reads and writes.
    state_size: usize,
    records: Records,
    backlog_limit: usize,
}

impl Channel {
    /// A read may complete a record that an earlier one began.
    pub(super) const LONGEST_READ: usize = READ_LEN + LONGEST_PLAINTEXT;

    pub(super) fn new(entrance: Entrance) -> Box<Self> {
        Box::new(Self {
            stream: None,
            handshake: Some(Box::new(Handshake::new(entrance))),
            state_size: 0,
            records: Records::default(),
            backlog_limit: BACKLOG_LEN,
        })
    }

    #[inline]
    pub(super) fn handshake_check_at(&self) -> Option<Instant> {
        self.handshake.as_ref()?.check_at
    }

    #[inline]
    pub(super) fn is_in_handshake(&self) -> bool {
        self.handshake.is_some()
    }

    pub(super) fn shake_hands(
        &mut self,
        socket: &Socket,
        waker: &dyn Fn() -> Waker,
        counters: &WorkerCounters,
    ) -> io::Result<ReadState> {
        let Some(handshake) = &mut self.handshake else {
            return Ok(ReadState::More);
        };
        let read_state = handshake.step(&mut self.stream, socket, waker, counters)?;
        self.state_size = handshake.size;
        if read_state == ReadState::More {
            self.handshake = None;
        }
        Ok(read_state)
    }

    /// Decrypts all that it reads, so no plaintext is left waiting for an event that never comes.
    pub(super) fn receive(
        &mut self,
        socket: &Socket,
        input: &mut Vec<u8>,
        most: usize,
        counters: &WorkerCounters,
    ) -> io::Result<ReadState> {
        let stream = self.stream.as_mut().ok_or(ErrorKind::NotConnected)?;
        let (held, room) = (
            self.records.size(),
            self.records.read_len(most.min(READ_LEN)),
        );
        wire::with_incoming(held + room, |buffer| {
            let space = &mut buffer[held..held + room];
            let read = retry_on_intr(|| rustix::net::recv(socket, &mut *space, RecvFlags::empty()))
                .map(|(len, _)| len);
            let read_state = ReadState::after(read, room)?;
            let whole = self
                .records
                .complete(&mut buffer[..held + read.unwrap_or(0)]);
            let is_closed = whole
                .and_then(|len| wire::feed(stream, buffer, len, |it| decrypt(it, input)).0)
                .inspect_err(|_| counters.count(Counter::TlsProtocolErrors))?;
            Ok(if is_closed {
                ReadState::Ended
            } else {
                read_state
            })
        })
    }

    /// At most how much there is to decrypt, with `len` more bytes from the socket.
    pub(super) fn plaintext_in(&self, len: usize) -> usize {
        let version = self.stream.as_ref().and_then(|it| it.ssl().version2());
        (self.records).plaintext_with(len, version == Some(SslVersion::TLS1_3))
    }

    pub(super) fn input_size(&self, is_in_transfer: bool) -> usize {
        let state = match is_in_transfer || self.is_in_handshake() || self.records.size() > 0 {
            true => self.state_size,
            false => self.state_size.saturating_sub(MOST_USUAL_STATE),
        };
        self.records.size() + state
    }

    pub(super) fn send(&mut self, socket: &Socket, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let stream = self.stream.as_mut().ok_or(ErrorKind::NotConnected)?;
        wire::send(stream, socket, |it| encrypt(it, slices, self.backlog_limit))
    }

    pub(super) fn backlog(&self) -> usize {
        self.stream.as_ref().map_or(0, |it| it.get_ref().backlog())
    }

    pub(super) fn limit_backlog(&mut self, is_tight: bool) {
        self.backlog_limit = if is_tight { STEP } else { BACKLOG_LEN };
    }

    pub(super) fn flush(&mut self, socket: &Socket) -> io::Result<()> {
        (self.stream.as_mut()).map_or(Ok(()), |stream| stream.get_mut().flush_to(socket))
    }

    /// Sends `close_notify` or a pending alert, if that can be done without waiting.
    pub(super) fn close(&mut self, socket: &Socket) {
        if let Some(stream) = self
            .stream
            .as_mut()
            .filter(|it| it.ssl().is_init_finished())
        {
            let _ = stream.shutdown();
        }
        let _ = self.flush(socket);
    }
}

/// Decrypts the records on the wire, and says whether the peer has closed its side.
fn decrypt(stream: &mut Stream, input: &mut Vec<u8>) -> io::Result<bool> {
    PLAINTEXT.with_borrow_mut(|plaintext| {
        while stream.get_ref().has_unread() {
            match stream.ssl_read(plaintext) {
                Ok(len) => input.extend_from_slice(&plaintext[..len]),
                Err(error) if error.code() == ErrorCode::ZERO_RETURN => return Ok(true),
                // OpenSSL refuses a second handshake only once it has buffered the whole hello.
                Err(_) if !stream.ssl().is_init_finished() => {
                    return Err(io::Error::other("it broke off from the TLS protocol"));
                }
                Err(error) if error.code() == ErrorCode::WANT_READ => {}
                Err(error) => return Err(io::Error::other(error)),
            }
        }
        Ok(false)
    })
}

/// Encrypts up to `most` bytes, in records that are as full as they can be. Says how many.
fn encrypt(stream: &mut Stream, slices: &[IoSlice<'_>], most: usize) -> io::Result<usize> {
    let mut write = |bytes: &[u8]| stream.ssl_write(bytes).map_err(io::Error::other);
    if let [bytes] = slices {
        return write(&bytes[..bytes.len().min(most)]);
    }
    PLAINTEXT.with_borrow_mut(|plaintext| {
        let (mut written, mut gathered) = (0, 0);
        for slice in slices {
            let mut rest = &slice[..slice.len().min(most - written - gathered)];
            while !rest.is_empty() {
                gathered += io::Read::read(&mut rest, &mut plaintext[gathered..])?;
                if gathered == plaintext.len() {
                    written += write(plaintext)?;
                    gathered = 0;
                }
            }
        }
        Ok(written + write(&plaintext[..gathered])?)
    })
}
