//! Accepting connections, and refusing those for which there is no room.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use socket2::{SockAddr, Socket};

use super::Listener;
use crate::address::Address;
use crate::counters::Counter;
use crate::net::connection::{self, Connection, Transport};
use crate::net::context::{Outcome, WorkerContext};
use crate::platform::accept;
use crate::session::Handler;
use crate::tls::Certificates;

/// How many connections are accepted before the worker's existing connections get a turn.
const ACCEPTS_PER_TURN: usize = 64;

/// How long to wait after a failure that may pass, such as a lack of memory.
const PAUSE: Duration = Duration::from_millis(50);

pub(in crate::net) struct Acceptor {
    listener: Listener,
    certificates: Option<Arc<Certificates>>,
    max_connections: usize,
    /// A descriptor to close when the process has run out, so that a client can still be accepted
    /// and refused.
    spare: Option<File>,
    paused_since: Option<Instant>,
}

impl Acceptor {
    pub(in crate::net) fn new(
        listener: Listener,
        certificates: Option<Arc<Certificates>>,
        max_connections: usize,
    ) -> Self {
        Self {
            listener,
            certificates,
            max_connections,
            spare: spare_descriptor(),
            paused_since: None,
        }
    }

    /// Accepts those who are waiting, and adds them to `accepted`.
    pub(in crate::net) fn accept_waiting(
        &mut self,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        accepted: &mut Vec<Connection>,
    ) -> Outcome {
        let connections = context.connections;
        if let Some(since) = self.paused_since.take() {
            context.counters.add(
                Counter::ListenPausedMicros,
                since.elapsed().as_micros() as usize,
            );
            connections.set_accepting(true);
            self.spare = self.spare.take().or_else(spare_descriptor);
        }
        for _ in 0..ACCEPTS_PER_TURN {
            let result = match accept(&self.listener.socket) {
                Ok((socket, _)) if connections.clients() >= self.max_connections => {
                    self.refuse(&socket, context);
                    Ok(())
                }
                Ok((socket, peer)) => {
                    accepted.push(self.admit(socket, &peer, context, handler));
                    Ok(())
                }
                Err(error) if is_out_of_descriptors(&error) && self.spare.take().is_some() => {
                    let refused =
                        accept(&self.listener.socket).map(|it| self.refuse(&it.0, context));
                    self.spare = spare_descriptor();
                    refused
                }
                Err(error) => Err(error),
            };
            match result.as_ref().map_err(|error| (error, error.kind())) {
                Ok(()) | Err((_, ErrorKind::Interrupted | ErrorKind::ConnectionAborted)) => {}
                Err((_, ErrorKind::WouldBlock)) => return Outcome::Wait,
                Err((error, _)) => return self.pause(error, context),
            }
        }
        Outcome::Again
    }

    fn admit(
        &self,
        socket: Socket,
        peer: &SockAddr,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
    ) -> Connection {
        let (listener, id) = (&self.listener, socket.as_raw_fd());
        let transport = Transport::new(socket, self.certificates.as_deref().zip(listener.tls));
        let peer = peer
            .as_socket()
            .map_or_else(|| listener.address().clone(), Address::Tcp);
        let listening_at = Some(Arc::clone(&listener.address));
        let info = context
            .connections
            .open(id, peer, listening_at, context.cache.clock.now());
        context.counters.count(Counter::TotalConnections);
        let session = handler.session(listener.protocol);
        Connection::open(transport, session, info, context)
    }

    fn refuse(&self, socket: &Socket, context: &WorkerContext<'_>) {
        context.counters.count(Counter::RejectedConnections);
        if context.verbosity.logs_refusals() {
            tracing::debug!("refused a connection: too many are open");
        }
        if self.listener.tls.is_none() {
            let line = io::IoSlice::new(b"ERROR Too many open connections\r\n");
            let _ = connection::send(socket, &[line]);
        }
    }

    fn pause(&mut self, error: &io::Error, context: &WorkerContext<'_>) -> Outcome {
        if context.verbosity.logs_refusals() {
            tracing::debug!("cannot accept on {}: {error}", self.listener.address);
        }
        context.counters.count(Counter::ListenPauses);
        context.connections.set_accepting(false);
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
