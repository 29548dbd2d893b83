//! Accepting connections, and refusing those for which there is no room.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use socket2::{SockAddr, Socket};

use super::connection::Connection;
use super::shift::{Outcome, Shift};
use super::transport::Transport;
use super::{Address, Listener};
use crate::stats::Counter;

/// Connections accepted before the worker's own get a turn.
const ACCEPTS_PER_TURN: usize = 64;

/// How long to wait after a failure that may pass, such as a lack of memory.
const PAUSE: Duration = Duration::from_millis(50);

pub(super) struct Acceptor {
    pub(super) listener: Listener,
    /// A descriptor to give up when there is no other, so that a client can be told no.
    spare: Option<File>,
    paused_since: Option<Instant>,
}

impl Acceptor {
    pub(super) fn new(listener: Listener) -> Self {
        Self {
            listener,
            spare: spare_descriptor(),
            paused_since: None,
        }
    }

    /// Accepts those who are waiting, and adds them to `accepted`.
    pub(super) fn turn(&mut self, shift: &Shift<'_>, accepted: &mut Vec<Connection>) -> Outcome {
        let connections = &shift.state.connections;
        if let Some(since) = self.paused_since.take() {
            shift.counters.add(
                Counter::ListenPausedMicros,
                since.elapsed().as_micros() as usize,
            );
            connections.set_accepting(true);
            self.spare = self.spare.take().or_else(spare_descriptor);
        }
        for _ in 0..ACCEPTS_PER_TURN {
            let result = match accept(&self.listener.socket) {
                Ok((socket, _)) if connections.clients() >= shift.state.config.max_connections => {
                    self.refuse(&socket, shift);
                    Ok(())
                }
                Ok((socket, peer)) => self.admit(socket, &peer, shift).map(|it| accepted.push(it)),
                Err(error) if is_out_of_descriptors(&error) && self.spare.take().is_some() => {
                    let refused = accept(&self.listener.socket).map(|it| self.refuse(&it.0, shift));
                    self.spare = spare_descriptor();
                    refused
                }
                Err(error) => Err(error),
            };
            match result.as_ref().map_err(|error| (error, error.kind())) {
                Ok(()) | Err((_, ErrorKind::Interrupted | ErrorKind::ConnectionAborted)) => {}
                Err((_, ErrorKind::WouldBlock)) => return Outcome::Wait,
                Err((error, _)) => return self.pause(error, shift),
            }
        }
        Outcome::Again
    }

    fn admit(&self, socket: Socket, peer: &SockAddr, shift: &Shift<'_>) -> io::Result<Connection> {
        let (state, listener) = (shift.state, &self.listener);
        let id = socket.as_raw_fd();
        let transport = Transport::new(socket, listener.tls, &state.config)?;
        let peer = peer
            .as_socket()
            .map_or_else(|| listener.address().clone(), Address::Tcp);
        let listening_at = Some(Arc::clone(&listener.address));
        let info = state
            .connections
            .open(id, peer, listening_at, state.clock.now());
        shift.counters.count(Counter::TotalConnections);
        Ok(Connection::open(transport, listener.protocol, info, state))
    }

    fn refuse(&self, socket: &Socket, shift: &Shift<'_>) {
        shift.counters.count(Counter::RejectedConnections);
        if shift.state.verbosity() > 0 {
            tracing::debug!("refused a connection: too many are open");
        }
        if self.listener.tls.is_none() {
            let line = io::IoSlice::new(b"ERROR Too many open connections\r\n");
            let _ = super::transport::send(socket, &[line]);
        }
    }

    fn pause(&mut self, error: &io::Error, shift: &Shift<'_>) -> Outcome {
        if shift.state.verbosity() > 0 {
            tracing::debug!("cannot accept on {}: {error}", self.listener.address);
        }
        shift.counters.count(Counter::ListenPauses);
        shift.state.connections.set_accepting(false);
        Outcome::WaitUntil(*self.paused_since.insert(Instant::now()) + PAUSE)
    }
}

fn spare_descriptor() -> Option<File> {
    File::open("/dev/null").ok()
}

fn is_out_of_descriptors(error: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::MFILE | Errno::NFILE)
    )
}

#[cfg(target_os = "linux")]
fn accept(listener: &Socket) -> io::Result<(Socket, SockAddr)> {
    use rustix::net::SocketFlags;
    listener.accept4((SocketFlags::NONBLOCK | SocketFlags::CLOEXEC).bits() as i32)
}

#[cfg(not(target_os = "linux"))]
fn accept(listener: &Socket) -> io::Result<(Socket, SockAddr)> {
    let (socket, peer) = listener.accept()?;
    socket.set_nonblocking(true)?;
    Ok((socket, peer))
}
