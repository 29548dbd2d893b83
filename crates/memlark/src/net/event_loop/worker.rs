//! A worker thread's event loop.

use std::collections::BTreeSet;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, mem};

use mio::{Events, Token};
use slab::Slab;

use super::dispatch::Dispatcher;
use super::mailbox::{Mailbox, Message};
use super::settle::Settler;
use super::slot::{Occupant, Slot};
use crate::counters::{Activity, Counter};
use crate::faults::Round;
use crate::net::connection::Connection;
use crate::net::context::{Outcome, WorkerContext};
use crate::net::poller::Poller;
use crate::session::{CloseReason, Handler};
use crate::shutdown::Shutdown;

pub(super) const MAILBOX: Token = Token(usize::MAX);
const IDLE_CHECK: Token = Token(usize::MAX - 1);

const IDLE_CHECK_INTERVAL: Duration = Duration::from_secs(1);
const EVENTS_PER_POLL: usize = 256;

pub(crate) struct Worker {
    number: usize,
    idle_timeout: Option<Duration>,
    /// The mailboxes of all workers, by worker number.
    mailboxes: Arc<[Arc<Mailbox>]>,
    /// Who gets the next connection that this worker accepts.
    next_worker: usize,
    /// By token.
    slots: Slab<Slot>,
    ready: Vec<Token>,
    timers: BTreeSet<(Instant, Token)>,
    dispatcher: Dispatcher,
    settler: Settler,
}

impl Worker {
    pub(super) fn new(
        number: usize,
        poller: Poller,
        mailboxes: Arc<[Arc<Mailbox>]>,
        idle_timeout: Option<Duration>,
    ) -> Self {
        Self {
            number,
            idle_timeout,
            dispatcher: Dispatcher::new(poller, Arc::clone(&mailboxes[number])),
            mailboxes,
            next_worker: 0,
            slots: Slab::new(),
            ready: Vec::new(),
            timers: BTreeSet::new(),
            settler: Settler::default(),
        }
    }

    pub(crate) fn uses_io_uring(&self) -> bool {
        self.dispatcher.poller.uses_io_uring()
    }

    /// The way to start a round of settling, at the first worker.
    pub(crate) fn round_sender(&self) -> impl Fn(Round) + Send + use<> {
        let mailbox = Arc::downgrade(&self.mailboxes[0]);
        move |round| {
            if let Some(mailbox) = mailbox.upgrade() {
                mailbox.send(Message::Settle(round));
            }
        }
    }

    /// Serves until the server stops.
    pub(crate) fn run(
        mut self,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
        shutdown: &Shutdown,
    ) -> io::Result<()> {
        let mut events = Events::with_capacity(EVENTS_PER_POLL);
        self.dispatcher.poller.bind_to_thread()?;
        shutdown.wake_on_request(self.mailboxes[self.number].waker(MAILBOX));
        self.check_idle(context);
        while !shutdown.is_requested() {
            self.wait(&mut events, context)?;
            while let Some(&(at, token)) = self.timers.first()
                && at <= Instant::now()
            {
                self.timers.pop_first();
                self.wake(token, context);
            }
            if self.settler.is_busy() {
                self.settle(context);
            }
            self.serve_ready(context, handler)?;
        }
        self.close_where(CloseReason::Shutdown, context, |_| true);
        Ok(())
    }

    /// Waits until a socket is ready or a timer is due, and notes what has happened.
    #[inline]
    fn wait(&mut self, events: &mut Events, context: &WorkerContext<'_>) -> io::Result<()> {
        let timeout = match self.timers.first() {
            _ if !self.ready.is_empty() || self.settler.is_busy() => Some(Duration::ZERO),
            timer => timer.map(|(at, _)| at.saturating_duration_since(Instant::now())),
        };
        let poller = &mut self.dispatcher.poller;
        poller.wait(events, timeout, || context.is_memory_tight())?;
        while let Some(arrival) = self.dispatcher.poller.next_arrival() {
            let token = arrival.token();
            if let Some(connection) = self.slots.get_mut(token.0).and_then(Slot::connection) {
                connection.note_arrival(arrival, &self.dispatcher.poller, context.counters);
                self.wake(token, context);
            }
        }
        for event in &*events {
            let token = event.token();
            if let Some(connection) = self.slots.get_mut(token.0).and_then(Slot::connection) {
                connection.note_event(event);
            }
            self.wake(token, context);
        }
        Ok(())
    }

    pub(super) fn add(&mut self, socket: RawFd, occupant: Occupant) -> io::Result<()> {
        let slot = self.slots.vacant_entry();
        self.dispatcher.poller.register(socket, Token(slot.key()))?;
        slot.insert(Slot {
            occupant,
            is_ready: false,
        });
        Ok(())
    }

    fn add_connection(&mut self, connection: Box<Connection>, context: &WorkerContext<'_>) {
        let info = Arc::clone(&connection.info);
        let (token, is_in_handshake) =
            (Token(self.slots.vacant_key()), connection.is_in_handshake());
        if let Err(error) = self.add(info.id, Occupant::Connection(connection)) {
            tracing::warn!("cannot serve a new connection: {error}");
            context.connections.close(&info);
        } else if is_in_handshake {
            // A first turn sets its deadline, in case the client never sends anything.
            self.wake(token, context);
        }
    }

    #[inline]
    fn wake(&mut self, token: Token, context: &WorkerContext<'_>) {
        match self.slots.get_mut(token.0) {
            Some(slot) if !slot.is_ready => {
                slot.is_ready = true;
                self.ready.push(token);
            }
            None if token == MAILBOX => self.read_mail(context),
            None if token == IDLE_CHECK => self.check_idle(context),
            _ => {}
        }
    }

    fn read_mail(&mut self, context: &WorkerContext<'_>) {
        for message in self.mailboxes[self.number].take() {
            match message {
                Message::Accepted(connection) => self.add_connection(connection, context),
                Message::Settle(round) => self.settler.add(round),
                Message::Wake(MAILBOX) => {}
                Message::Wake(token) => self.wake(token, context),
            }
        }
    }

    /// Gives a turn to each socket that is ready now. One with more to do waits until after the
    /// next poll, so it cannot keep others out.
    #[inline]
    fn serve_ready(
        &mut self,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
    ) -> io::Result<()> {
        self.dispatcher
            .run(self.ready.drain(..), &mut self.slots, context, handler)?;
        while let Some((token, outcome)) = self.dispatcher.outcomes.pop() {
            match outcome {
                Outcome::Wait => {}
                Outcome::WaitUntil(at) => self.timers.extend([(at, token)]),
                Outcome::Again => self.wake(token, context),
                Outcome::Close(reason) => self.close(token, reason, context),
            }
        }
        context.budget.wake_writers(&context.cache.store);
        for connection in mem::take(&mut self.dispatcher.accepted) {
            self.assign(connection, context);
        }
        Ok(())
    }

    /// Gives a new connection to the next worker, which may be this one.
    fn assign(&mut self, connection: Connection, context: &WorkerContext<'_>) {
        let connection = Box::new(connection);
        let number = self.next_worker;
        self.next_worker = (number + 1) % self.mailboxes.len();
        match number == self.number {
            true => self.add_connection(connection, context),
            false => self.mailboxes[number].send(Message::Accepted(connection)),
        }
    }

    fn close(&mut self, token: Token, reason: CloseReason, context: &WorkerContext<'_>) {
        if let Occupant::Connection(connection) = self.slots.remove(token.0).occupant {
            self.ready.retain(|&ready| ready != token);
            // Counted before the close, since a client that sees the close may ask for `stats` at
            // once.
            if matches!(reason, CloseReason::IdleTimeout) {
                context.counters.count(Counter::IdleKicks);
            }
            connection.close(reason, context, &mut self.dispatcher.poller);
        }
    }

    /// Closes the connections that `is_due` picks.
    fn close_where(
        &mut self,
        reason: CloseReason,
        context: &WorkerContext<'_>,
        is_due: impl Fn(&Connection) -> bool,
    ) {
        let due = self
            .slots
            .iter()
            .filter_map(|(token, slot)| match &slot.occupant {
                Occupant::Connection(connection) if is_due(connection) => Some(Token(token)),
                _ => None,
            });
        for token in due.collect::<Vec<_>>() {
            self.close(token, reason, context);
        }
    }

    /// Passes on the rounds that this worker has finished. Connections that it has handed to other
    /// workers arrive first, since they use the same mailboxes.
    #[cold]
    fn settle(&mut self, context: &WorkerContext<'_>) {
        for round in self.settler.step(&mut self.slots, &mut self.ready) {
            if round.closes_idle() {
                let before = self.slots.len();
                self.close_where(CloseReason::IdleTimeout, context, |connection| {
                    connection.can_be_idle() && connection.info.activity() == Activity::Waiting
                });
                round.note_closed(before - self.slots.len());
            }
            if let Some(next) = self.mailboxes.get(self.number + 1) {
                next.send(Message::Settle(round));
            }
        }
    }

    fn check_idle(&mut self, context: &WorkerContext<'_>) {
        let Some(timeout) = self.idle_timeout else {
            return;
        };
        let now = context.cache.clock.now();
        self.close_where(CloseReason::IdleTimeout, context, |connection| {
            connection.can_be_idle() && connection.info.idle_seconds(now) > timeout.as_secs()
        });
        self.timers
            .insert((Instant::now() + IDLE_CHECK_INTERVAL, IDLE_CHECK));
    }
}
