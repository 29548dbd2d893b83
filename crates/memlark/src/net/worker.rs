//! A worker thread's event loop.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::mem;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;
use std::time::{Duration, Instant};

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use slab::Slab;

use super::accept::Acceptor;
use super::connection::Connection;
use super::mailbox::{Mailbox, Message};
use super::ring::{self, Ring};
use super::round::{Round, Slot, Source};
use super::shift::{Outcome, Shift};
use super::udp::Datagrams;
use super::{Address, Listener};
use crate::session::CloseReason;
use crate::state::State;
use crate::stats::{Counter, Sampler};

const MAILBOX: Token = Token(usize::MAX);
const IDLE_CHECK: Token = Token(usize::MAX - 1);

const IDLE_CHECK_INTERVAL: Duration = Duration::from_secs(1);
const EVENTS_PER_POLL: usize = 256;

pub(crate) struct Worker {
    number: usize,
    state: Arc<State>,
    poll: Poll,
    /// Every worker's, by number.
    mailboxes: Arc<[Arc<Mailbox>]>,
    /// Who gets the next connection that this worker accepts.
    next_worker: usize,
    /// By token.
    slots: Slab<Slot>,
    ready: Vec<Token>,
    timers: BTreeSet<(Instant, Token)>,
    round: Round,
    sampler: Sampler,
}

/// Sets up all workers, to be run on a thread each.
pub(crate) fn workers(state: &Arc<State>, listeners: Vec<Listener>) -> io::Result<Vec<Worker>> {
    let mut rings = ring::rings(&state.config)
        .map_err(|error| io::Error::other(format!("io_uring is not available: {error}")))?;
    state.has_rings.store(!rings.is_empty(), Relaxed);
    let polls = (0..state.config.threads)
        .map(|_| Poll::new())
        .collect::<io::Result<Vec<_>>>()?;
    let mailbox = |poll: &Poll| Mailbox::new(poll.registry(), MAILBOX).map(Arc::new);
    let mailboxes = polls
        .iter()
        .map(mailbox)
        .collect::<io::Result<Arc<[_]>>>()?;
    let worker = |(number, poll)| Worker {
        number,
        state: Arc::clone(state),
        poll,
        mailboxes: Arc::clone(&mailboxes),
        next_worker: 0,
        slots: Slab::new(),
        ready: Vec::new(),
        timers: BTreeSet::new(),
        round: Round::new(rings.pop()),
        sampler: Sampler::new(number as u64),
    };
    let mut workers: Vec<_> = polls.into_iter().enumerate().map(worker).collect();

    for listener in listeners {
        let (mut id, address) = (listener.socket.as_raw_fd(), listener.address().clone());
        if let Address::Udp(_) = address {
            for worker in &mut workers {
                let (socket, protocol) = (listener.socket.try_clone()?, listener.protocol);
                id = socket.as_raw_fd();
                worker.watch(
                    id,
                    Source::Datagrams(Box::new(Datagrams { socket, protocol })),
                )?;
            }
        } else {
            workers[0].watch(id, Source::Acceptor(Box::new(Acceptor::new(listener))))?;
        }
        state.connections.open(id, address, None, state.clock.now());
    }
    Ok(workers)
}

impl Worker {
    /// Interrupts the worker's wait.
    pub(crate) fn waker(&self) -> Waker {
        self.mailboxes[self.number].waker(MAILBOX)
    }

    /// Serves until the server stops.
    pub(crate) fn run(mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(EVENTS_PER_POLL);
        self.round.ring.iter().try_for_each(Ring::enable)?;
        self.check_idle();
        while !self.state.lifecycle.is_stopping() {
            let timeout = match self.timers.first() {
                _ if !self.ready.is_empty() => Some(Duration::ZERO),
                timer => timer.map(|(at, _)| at.saturating_duration_since(Instant::now())),
            };
            self.wait(&mut events, timeout)?;
            while let Some(&(at, token)) = self.timers.first()
                && at <= Instant::now()
            {
                self.timers.pop_first();
                self.wake(token);
            }
            self.serve_ready()?;
        }
        self.close_where(CloseReason::Shutdown, |_| true);
        Ok(())
    }

    /// Waits on the ring if that has any connections, and on the poller otherwise.
    #[inline]
    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        let Some(ring) = self.round.ring.as_mut().filter(|ring| ring.is_receiving()) else {
            return self.poll(events, timeout);
        };
        if self.state.budget.is_tight(&self.state.store) {
            ring.cancel_all();
        }
        let has_events = ring.wait(self.poll.as_raw_fd(), timeout)?;
        while let Some(ring) = &mut self.round.ring
            && let Some(arrival) = ring.next_arrival()
        {
            let token = arrival.ticket.token();
            if let Some(connection) = self.slots.get_mut(token.0).and_then(Slot::connection) {
                connection.note_arrival(arrival, ring, self.state.counters.of_worker(self.number));
                self.wake(token);
            }
        }
        match has_events {
            true => self.poll(events, Some(Duration::ZERO)),
            false => Ok(()),
        }
    }

    #[inline]
    fn poll(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        match self.poll.poll(events, timeout) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            result => result?,
        }
        for event in &*events {
            let token = event.token();
            if let Some(connection) = self.slots.get_mut(token.0).and_then(Slot::connection) {
                connection.note(event);
            }
            self.wake(token);
        }
        Ok(())
    }

    fn watch(&mut self, socket: RawFd, source: Source) -> io::Result<()> {
        let slot = self.slots.vacant_entry();
        self.poll.registry().register(
            &mut SourceFd(&socket),
            Token(slot.key()),
            Interest::READABLE,
        )?;
        slot.insert(Slot {
            source,
            is_ready: false,
        });
        Ok(())
    }

    fn adopt(&mut self, connection: Box<Connection>) {
        let info = Arc::clone(&connection.info);
        if let Err(error) = self.watch(info.id, Source::Connection(connection)) {
            tracing::warn!("cannot serve a new connection: {error}");
            self.state.connections.close(&info);
        }
    }

    #[inline]
    fn wake(&mut self, token: Token) {
        match self.slots.get_mut(token.0) {
            Some(slot) if !slot.is_ready => {
                slot.is_ready = true;
                self.ready.push(token);
            }
            None if token == MAILBOX => self.read_mail(),
            None if token == IDLE_CHECK => self.check_idle(),
            _ => {}
        }
    }

    fn read_mail(&mut self) {
        for message in self.mailboxes[self.number].take() {
            match message {
                Message::Accepted(connection) => self.adopt(connection),
                Message::Wake(MAILBOX) => {}
                Message::Wake(token) => self.wake(token),
            }
        }
    }

    /// Gives a turn to each source that is ready now. One that has more to do waits until after the
    /// next poll, so it cannot keep others out.
    #[inline]
    fn serve_ready(&mut self) -> io::Result<()> {
        let shift = Shift {
            state: &self.state,
            counters: self.state.counters.of_worker(self.number),
            sampler: &self.sampler,
            registry: self.poll.registry(),
            mailbox: &self.mailboxes[self.number],
        };
        self.round
            .run(self.ready.drain(..), &mut self.slots, &shift)?;
        while let Some((token, outcome)) = self.round.outcomes.pop() {
            match outcome {
                Outcome::Wait => {}
                Outcome::WaitUntil(at) => self.timers.extend([(at, token)]),
                Outcome::Again => self.wake(token),
                Outcome::Close(reason) => self.close(token, reason),
            }
        }
        for connection in mem::take(&mut self.round.accepted) {
            self.deal(connection);
        }
        Ok(())
    }

    fn deal(&mut self, connection: Connection) {
        let connection = Box::new(connection);
        let number = self.next_worker;
        self.next_worker = (number + 1) % self.mailboxes.len();
        match number == self.number {
            true => self.adopt(connection),
            false => self.mailboxes[number].send(Message::Accepted(connection)),
        }
    }

    fn close(&mut self, token: Token, reason: CloseReason) {
        if let Source::Connection(connection) = self.slots.remove(token.0).source {
            self.ready.retain(|&ready| ready != token);
            // Before the client can see the close, and ask why.
            if matches!(reason, CloseReason::IdleTimeout) {
                self.state
                    .counters
                    .of_worker(self.number)
                    .count(Counter::IdleKicks);
            }
            connection.close(reason, &self.state, self.round.ring.as_mut());
        }
    }

    /// Closes the connections that `is_due` picks.
    fn close_where(&mut self, reason: CloseReason, is_due: impl Fn(&Connection) -> bool) {
        let due = self
            .slots
            .iter()
            .filter_map(|(token, slot)| match &slot.source {
                Source::Connection(connection) if is_due(connection) => Some(Token(token)),
                _ => None,
            });
        let due: Vec<_> = due.collect();
        due.iter().for_each(|&token| self.close(token, reason));
    }

    fn check_idle(&mut self) {
        let Some(timeout) = self.state.config.idle_timeout else {
            return;
        };
        let now = self.state.clock.now();
        self.close_where(CloseReason::IdleTimeout, |connection| {
            connection.can_be_idle() && connection.info.idle_seconds(now) > timeout.as_secs()
        });
        self.timers
            .insert((Instant::now() + IDLE_CHECK_INTERVAL, IDLE_CHECK));
    }
}
