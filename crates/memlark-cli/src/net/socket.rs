//! A TCP or Unix socket whose waits end at a time-out or on Ctrl-C.

use std::io::{self, ErrorKind, Read, Write};
use std::mem::MaybeUninit;
use std::net::{Shutdown, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result};
use socket2::{SockAddr, Type};

use super::Place;
use crate::interrupt;

/// Room for a whole pipeline of requests. macOS gives a Unix socket only 8 KiB by default.
const UNIX_SEND_BUFFER: usize = 128 << 10;

pub(super) struct Socket {
    inner: socket2::Socket,
    timeout: Duration,
}

/// Ends a connection when it is dropped, which wakes another thread that is reading from it.
pub(crate) struct HangUp(socket2::Socket);

impl Drop for HangUp {
    fn drop(&mut self) {
        // It fails if the server has hung up first.
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

impl Socket {
    pub(super) fn connect(place: &Place, timeout: Duration) -> Result<Self> {
        let candidates = match place {
            Place::Unix(path) => vec![SockAddr::unix(path)?],
            Place::Tcp(host, port) => ((host.as_str(), *port).to_socket_addrs()?)
                .map(SockAddr::from)
                .collect(),
        };
        let mut result = Err(io::Error::other("the host has no address"));
        for candidate in candidates {
            result = result.or_else(|_| open(&candidate, timeout));
        }
        let inner = result.context("cannot connect")?;
        Ok(Self { inner, timeout })
    }

    /// Whether it is open, with nothing to read.
    pub(super) fn is_quiet(&self) -> bool {
        let peek = || {
            self.inner.set_nonblocking(true)?;
            let peeked = self.inner.peek(&mut [MaybeUninit::uninit()]);
            self.inner.set_nonblocking(false).and(peeked)
        };
        peek().is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }

    pub(super) fn hang_up_handle(&self) -> io::Result<HangUp> {
        self.inner.try_clone().map(HangUp)
    }

    fn wait_for(
        &mut self,
        mut transfer: impl FnMut(&mut socket2::Socket) -> io::Result<usize>,
    ) -> io::Result<usize> {
        loop {
            interrupt::check()?;
            match transfer(&mut self.inner) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    let message = format!("timed out after {:?}", self.timeout);
                    return Err(io::Error::new(ErrorKind::TimedOut, message));
                }
                result => return result,
            }
        }
    }
}

fn open(address: &SockAddr, timeout: Duration) -> io::Result<socket2::Socket> {
    let socket = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
    socket.set_read_timeout(Some(timeout))?;
    socket.set_write_timeout(Some(timeout))?;
    if address.is_unix() {
        socket.set_send_buffer_size(UNIX_SEND_BUFFER)?;
        socket.connect(address)?;
    } else {
        socket.set_tcp_nodelay(true)?;
        socket.connect_timeout(address, timeout)?;
    }
    Ok(socket)
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.wait_for(|socket| socket.read(buffer))
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.wait_for(|socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
