//! What OpenSSL reads and writes in place of a socket, so that many records take one system call.

use std::cell::Cell;
use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::mem;
use std::ops::Range;

use openssl::ssl::SslStream;
use socket2::Socket;

use super::socket;

pub(super) type Stream = SslStream<Wire>;

thread_local! {
    /// A worker's buffers, which it lends to one connection at a time.
    static INCOMING: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    static OUTGOING: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

#[derive(Default)]
pub(super) struct Wire {
    incoming: Vec<u8>,
    unread: Range<usize>,
    /// Records that the socket has not accepted yet.
    outgoing: Vec<u8>,
}

/// Lends out the worker's buffer for received records, with a length of at least `len`.
pub(super) fn with_incoming<T>(len: usize, work: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    let mut buffer = INCOMING.take();
    if buffer.len() < len {
        buffer.resize(len, 0);
    }
    let result = work(&mut buffer);
    INCOMING.set(buffer);
    result
}

/// Lets OpenSSL read the first `len` bytes of `records` during `work`. Says how many it has read.
pub(super) fn feed<T>(
    stream: &mut Stream,
    records: &mut Vec<u8>,
    len: usize,
    work: impl FnOnce(&mut Stream) -> T,
) -> (T, usize) {
    let wire = stream.get_mut();
    (wire.incoming, wire.unread) = (mem::take(records), 0..len);
    let result = work(stream);
    let wire = stream.get_mut();
    *records = mem::take(&mut wire.incoming);
    (result, mem::take(&mut wire.unread).start)
}

/// Sends what OpenSSL writes during `work`, in one call, and keeps what the socket does not take.
/// If the socket has not taken all that came before, this fails instead.
pub(super) fn send<T>(
    stream: &mut Stream,
    socket: &Socket,
    work: impl FnOnce(&mut Stream) -> io::Result<T>,
) -> io::Result<T> {
    stream.get_mut().flush_to(socket)?;
    stream.get_mut().outgoing = OUTGOING.take();
    let result = work(stream);
    let mut records = mem::take(&mut stream.get_mut().outgoing);
    // An error comes back when the rest is flushed.
    let sent = socket::send(socket, &[IoSlice::new(&records)]).unwrap_or(0);
    stream.get_mut().outgoing = records[sent..].to_vec();
    records.clear();
    OUTGOING.set(records);
    result
}

impl Wire {
    pub(super) fn has_unread(&self) -> bool {
        !self.unread.is_empty()
    }

    /// The memory of the records that wait for the socket.
    pub(super) fn backlog(&self) -> usize {
        self.outgoing.capacity()
    }

    #[inline]
    pub(super) fn flush_to(&mut self, socket: &Socket) -> io::Result<()> {
        while !self.outgoing.is_empty() {
            let sent = socket::send(socket, &[IoSlice::new(&self.outgoing)])?;
            self.outgoing.drain(..sent);
        }
        self.outgoing = Vec::new();
        Ok(())
    }
}

impl Read for Wire {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.has_unread() {
            return Err(ErrorKind::WouldBlock.into());
        }
        let len = (&self.incoming[self.unread.clone()]).read(buffer)?;
        self.unread.start += len;
        Ok(len)
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.outgoing.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
