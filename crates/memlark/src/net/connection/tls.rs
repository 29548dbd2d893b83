//! One connection's TLS, on rustls.

use std::io::{self, BufRead, ErrorKind, IoSlice, Read, Write};
use std::mem::MaybeUninit;
use std::sync::Arc;

use memlark_tls::Peer;
use rustix::net::RecvFlags;
use rustls::pki_types::UnixTime;
use rustls::{HandshakeKind, ProtocolVersion, ServerConnection};
use socket2::Socket;

use super::records::{self, Records};
use super::socket::{self, ReadState};
use crate::buffers::STEP;
use crate::counters::{Counter, WorkerCounters};
use crate::tls::{Handshake, Refusals};

/// Two full records.
const READ_LEN: usize = 33 << 10;

/// The most that is encrypted ahead of the socket.
const BACKLOG_LEN: usize = 64 << 10;

/// About what rustls keeps for every connection.
const STATE_LEN: usize = 12 << 10;

/// The TLS state of one connection.
pub(super) struct Channel {
    session: ServerConnection,
    /// Until the handshake is over.
    refusals: Option<Arc<Refusals>>,
    records: Records,
    /// How much was last encrypted, which is all that can be waiting for the socket.
    pub(super) backlog: usize,
    backlog_limit: usize,
}

impl Channel {
    /// A read may complete a record that an earlier one began.
    pub(super) const LONGEST_READ: usize = READ_LEN + records::LONGEST_PLAINTEXT;

    pub(super) fn new(Handshake { config, refusals }: Handshake) -> io::Result<Box<Self>> {
        Ok(Box::new(Self {
            session: ServerConnection::new(config).map_err(io::Error::other)?,
            records: Records::default(),
            refusals: Some(refusals),
            backlog: 0,
            backlog_limit: BACKLOG_LEN,
        }))
    }

    /// Decrypts all that it reads, so no plaintext is left waiting for an event that never comes.
    pub(super) fn receive(
        &mut self,
        socket: &Socket,
        input: &mut Vec<u8>,
        most: usize,
        counters: &WorkerCounters,
    ) -> io::Result<ReadState> {
        let room = self.records.read_len(most.min(READ_LEN));
        let buffer = &mut [MaybeUninit::uninit(); READ_LEN][..room];
        let (bytes, read): (&[u8], _) = match rustix::net::recv(socket, buffer, RecvFlags::empty())
        {
            Ok(((bytes, _), _)) => (bytes, Ok(bytes.len())),
            Err(rustix::io::Errno::INTR) => return Ok(ReadState::More),
            Err(error) => (&[], Err(error)),
        };
        let read_state = ReadState::after(read, room)?;
        let (first, others) = self.records.complete(bytes);
        for records in [&first, others] {
            if self.take_in(records, socket, input, counters)? {
                return Ok(ReadState::Ended);
            }
        }
        if first.len() + others.len() > STEP {
            // rustls keeps a long record's buffer until it is next asked to read.
            let _ = self.session.read_tls(&mut NothingYet);
        }
        Ok(read_state)
    }

    /// At most how much there is to decrypt, with `len` more bytes from the socket.
    pub(super) fn plaintext_in(&self, len: usize) -> usize {
        let is_tls13 = self.session.protocol_version() == Some(ProtocolVersion::TLSv1_3);
        self.records.plaintext_with(len, is_tls13)
    }

    pub(super) fn input_size(&self, is_in_transfer: bool) -> usize {
        self.records.size() + if is_in_transfer { STATE_LEN } else { 0 }
    }

    /// Decrypts `records`, and says whether the peer has closed its side.
    fn take_in(
        &mut self,
        mut records: &[u8],
        socket: &Socket,
        input: &mut Vec<u8>,
        counters: &WorkerCounters,
    ) -> io::Result<bool> {
        while !records.is_empty() {
            self.session.read_tls(&mut records)?;
            (self.process(counters)).map_err(|error| self.fail(&error, socket, counters))?;
            if self.take_plaintext(input)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Decrypts the records that have been read, or goes on with the handshake.
    fn process(&mut self, counters: &WorkerCounters) -> Result<(), rustls::Error> {
        let processed = self.session.process_new_packets();
        if self.refusals.is_some() && !self.session.is_handshaking() {
            if self.session.handshake_kind() != Some(HandshakeKind::Resumed) {
                counters.count(Counter::TlsNewSessions);
            } else if let Some([certificate, ..]) = self.session.peer_certificates() {
                // A resumed session gets a new ticket, so without this check a client could go on
                // resuming after its certificate has expired.
                memlark_tls::check_dates(certificate, UnixTime::now())?;
            }
            self.refusals = None;
        }
        processed.map(drop)
    }

    #[cold]
    fn fail(&self, error: &rustls::Error, socket: &Socket, counters: &WorkerCounters) -> io::Error {
        let Some(refusals) = &self.refusals else {
            counters.count(Counter::TlsProtocolErrors);
            return io::Error::other(error.clone());
        };
        counters.count(Counter::TlsHandshakeErrors);
        let reason = memlark_tls::explain(error, Peer::Client);
        match socket.peer_addr().ok().and_then(|peer| peer.as_socket()) {
            Some(client) => refusals.log(client, &reason),
            None => refusals.log("a client", &reason),
        }
        io::Error::other(reason)
    }

    /// Says whether the peer has closed its side.
    fn take_plaintext(&mut self, input: &mut Vec<u8>) -> io::Result<bool> {
        let mut reader = self.session.reader();
        loop {
            let len = match reader.fill_buf() {
                Ok([]) => return Ok(true),
                Ok(plaintext) => {
                    input.extend_from_slice(plaintext);
                    plaintext.len()
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
                Err(error) => return Err(error),
            };
            reader.consume(len);
        }
    }

    pub(super) fn send(&mut self, socket: &Socket, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.flush(socket)?;
        self.session.set_buffer_limit(Some(self.backlog_limit));
        self.backlog = self.session.writer().write_vectored(slices)?;
        Ok(self.backlog)
    }

    pub(super) fn limit_backlog(&mut self, is_tight: bool) {
        self.backlog_limit = if is_tight { STEP } else { BACKLOG_LEN };
    }

    pub(super) fn flush(&mut self, socket: &Socket) -> io::Result<()> {
        while self.session.wants_write() {
            self.session.write_tls(&mut Sender(socket))?;
        }
        Ok(())
    }

    /// Sends `close_notify` or a pending alert, if that can be done without waiting.
    pub(super) fn close(&mut self, socket: &Socket) {
        self.session.send_close_notify();
        let _ = self.flush(socket);
    }
}

struct NothingYet;

impl Read for NothingYet {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(ErrorKind::WouldBlock.into())
    }
}

struct Sender<'a>(&'a Socket);

impl Write for Sender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        socket::send(self.0, slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
