//! One connection's TLS handshake, and its limits of time and memory.

use std::io;
use std::task::Waker;
use std::time::{Duration, Instant};

use memlark_tls::{NOT_TLS, Peer};
use openssl::asn1::Asn1Time;
use openssl::ssl::{ErrorCode, Ssl, SslRef};
use rustix::io::{Errno, retry_on_intr};
use rustix::net::RecvFlags;
use socket2::Socket;

use super::socket::ReadState;
use super::wire::{self, Stream, Wire};
use crate::counters::{Counter, WorkerCounters};
use crate::tls::{Entrance, Place};

/// How long a client has to send its first byte. Some open a connection well before they use it.
const START_LIMIT: Duration = Duration::from_secs(30);

/// How long a client has to finish its hello, and then to answer the server's.
const ANSWER_LIMIT: Duration = Duration::from_secs(10);

/// The same, while other handshakes wait for memory.
const CROWDED_LIMIT: Duration = Duration::from_secs(1);

/// Even then, a client with a whole hello has this long from its first byte. A program that opens
/// hundreds of connections at once may take seconds to come back to the first.
const BURST_LIMIT: Duration = Duration::from_secs(4);

const READ_LEN: usize = 16 << 10;

/// The first byte of a hello.
const HANDSHAKE_RECORD: u8 = 22;

const TOO_SLOW: &str = "it did not finish in time; check that it uses TLS, and its network";
const CROWDED_OUT: &str = "it was slow while others waited; look for clients that stall";
const TOO_LARGE: &str = "its messages need too much memory; look for clients that stall";

pub(super) struct Handshake {
    entrance: Entrance,
    /// From the client's first byte on.
    place: Option<Place>,
    /// Since when it has been the client's move.
    since: Instant,
    crowded_limit: Duration,
    /// When to call [`Self::step`] even if nothing happens.
    pub(super) check_at: Option<Instant>,
    /// The memory that OpenSSL holds for it.
    pub(super) size: usize,
}

enum Failure {
    Refused(String),
    Socket(io::Error),
}

impl From<&str> for Failure {
    fn from(reason: &str) -> Self {
        Self::Refused(reason.into())
    }
}

impl Handshake {
    pub(super) fn new(entrance: Entrance) -> Self {
        Self {
            entrance,
            place: None,
            since: Instant::now(),
            crowded_limit: CROWDED_LIMIT,
            check_at: None,
            size: 0,
        }
    }

    /// Goes on as far as it can. `More` says that the handshake is over. It has then read none of
    /// the bytes that follow. `stream` is made only once there is a place for it.
    pub(super) fn step(
        &mut self,
        stream: &mut Option<Stream>,
        socket: &Socket,
        waker: &dyn Fn() -> Waker,
        counters: &WorkerCounters,
    ) -> io::Result<ReadState> {
        wire::with_incoming(READ_LEN, |buffer| {
            match self.try_step(stream, socket, buffer, waker) {
                Ok(ReadState::More) => {
                    if (stream.iter()).all(|stream| !stream.ssl().session_reused()) {
                        counters.count(Counter::TlsNewSessions);
                    }
                    Ok(ReadState::More)
                }
                Ok(read_state) => Ok(read_state),
                Err(Failure::Socket(error)) => Err(error),
                Err(Failure::Refused(reason)) => {
                    counters.count(Counter::TlsHandshakeErrors);
                    match socket.peer_addr().ok().and_then(|peer| peer.as_socket()) {
                        Some(client) => self.entrance.refusals.log(client, &reason),
                        None => self.entrance.refusals.log("a client", &reason),
                    }
                    // Closing with unread bytes resets the connection, which can hide the alert.
                    let _ = receive(socket, buffer, RecvFlags::empty());
                    Err(io::Error::other(reason))
                }
            }
        })
    }

    fn try_step(
        &mut self,
        stream: &mut Option<Stream>,
        socket: &Socket,
        buffer: &mut Vec<u8>,
        waker: &dyn Fn() -> Waker,
    ) -> Result<ReadState, Failure> {
        while let Some(len) = receive(socket, buffer, RecvFlags::PEEK)? {
            if len == 0 {
                return Ok(ReadState::Ended);
            }
            if self.place.is_none() {
                if buffer[0] != HANDSHAKE_RECORD {
                    return Err(NOT_TLS.into());
                }
                self.since = Instant::now();
            }
            let places = &self.entrance.places;
            let place = self.place.get_or_insert_with(|| places.request(waker));
            if !place.is_granted() {
                self.check_at = None;
                return Ok(ReadState::Drained);
            }
            let stream = match stream {
                Some(stream) => stream,
                None => stream.insert(self.new_stream()?),
            };
            let backlog = stream.get_ref().backlog();
            let (accepted, used) = memlark_tls::track_heap(&mut self.size, || {
                wire::feed(stream, buffer, len, Stream::accept)
            });
            receive(socket, &mut buffer[..used], RecvFlags::empty())?;
            match accepted {
                Ok(()) => return check_resumed(stream.ssl()).map(|()| ReadState::More),
                Err(error) if error.code() == ErrorCode::WANT_READ => {}
                Err(error) => {
                    let verified = stream.ssl().verify_result();
                    let reason = memlark_tls::explain(&error, verified, Peer::Client);
                    return Err(Failure::Refused(reason));
                }
            }
            if stream.get_ref().backlog() > backlog {
                let left = BURST_LIMIT.saturating_sub(self.since.elapsed());
                (self.since, self.crowded_limit) = (Instant::now(), left.max(CROWDED_LIMIT));
            }
            if !(self.place.iter()).all(|place| place.resize(self.size)) {
                return Err(TOO_LARGE.into());
            }
        }
        self.check_time(Instant::now(), waker)?;
        Ok(ReadState::Drained)
    }

    fn new_stream(&mut self) -> Result<Stream, Failure> {
        let new = || Stream::new(Ssl::new(&self.entrance.context)?, Wire::default());
        memlark_tls::track_heap(&mut self.size, new).map_err(|error| Failure::Socket(error.into()))
    }

    /// It comes after the reading, so that a busy server does not blame a client that has answered.
    fn check_time(&mut self, now: Instant, waker: &dyn Fn() -> Waker) -> Result<(), &'static str> {
        let waited = now - self.since;
        let limit = match &self.place {
            None => START_LIMIT,
            Some(_) if waited < self.crowded_limit => self.crowded_limit,
            Some(place) if place.give_way(waker) => return Err(CROWDED_OUT),
            Some(_) => ANSWER_LIMIT,
        };
        self.check_at = Some(self.since + limit);
        if waited < limit {
            Ok(())
        } else {
            Err(TOO_SLOW)
        }
    }
}

/// `None` if nothing has arrived.
fn receive(socket: &Socket, buffer: &mut [u8], flags: RecvFlags) -> Result<Option<usize>, Failure> {
    match retry_on_intr(|| rustix::net::recv(socket, &mut *buffer, flags)) {
        Ok((len, _)) => Ok(Some(len)),
        Err(Errno::WOULDBLOCK) => Ok(None),
        Err(error) => Err(Failure::Socket(error.into())),
    }
}

/// OpenSSL does not verify a resumed session's certificate again, and gives it a new ticket. So
/// without this check, a client could go on resuming after its certificate has expired.
fn check_resumed(ssl: &SslRef) -> Result<(), Failure> {
    if ssl.session_reused()
        && let Some(certificate) = ssl.peer_certificate()
        && !Asn1Time::days_from_now(0).is_ok_and(|now| certificate.not_after() >= now)
    {
        return Err("its certificate has expired since its last full handshake; renew it".into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn a_handshake_has_a_deadline_which_is_sooner_if_others_wait() {
        let waker = &|| Waker::noop().clone();
        let mut handshake = Handshake::new(Entrance {
            context: memlark_tls::context(Peer::Client).unwrap().build(),
            places: Arc::default(),
            refusals: Arc::default(),
        });
        let (start, places) = (handshake.since, Arc::clone(&handshake.entrance.places));
        // Follows the timers, as a worker does, and says when they end the handshake.
        let end = |handshake: &mut Handshake| {
            let mut now = start;
            while handshake.check_time(now, waker).is_ok() {
                now = handshake.check_at.filter(|&at| at > now).unwrap();
            }
            now - start
        };
        assert_eq!(end(&mut handshake), START_LIMIT);
        handshake.place = Some(places.request(waker));
        assert_eq!(end(&mut handshake), ANSWER_LIMIT);
        let _crowd: Vec<_> = (0..1000).map(|_| places.request(waker)).collect();
        assert_eq!(end(&mut handshake), CROWDED_LIMIT);
    }
}
