//! A pass: one turn for each socket that is ready.
//!
//! Connections go in groups: all of a group are read before any is served, so that the cache
//! misses of clients that send one request at a time overlap, as those of a pipeline do. In
//! durable mode, replies are held until the pass's changes have been written, all at once.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use arrayvec::ArrayVec;
use mio::Token;
use slab::Slab;

use super::mailbox::Mailbox;
use super::slot::{Occupant, Slot};
use crate::net::connection::Connection;
use crate::net::context::{Outcome, WorkerContext};
use crate::net::poller::Poller;
use crate::session::{Handler, Output};

/// Most values fit in one read of this length, and go from it straight to the store.
const INPUT_LEN: usize = 256 << 10;

/// A group ends with this many connections or this much input, which is served while it is still
/// in the processor's cache.
const GROUP_LEN: usize = 16;
const GROUP_INPUT_LEN: usize = 16 << 10;

/// Runs passes in the buffers that a worker's sockets share, and notes what each leaves to be done.
pub(super) struct Dispatcher {
    pub(super) poller: Poller,
    /// The worker's mailbox, through which a connection is woken when it waits for something other
    /// than its socket.
    mailbox: Arc<Mailbox>,
    input: Vec<u8>,
    output: Output,
    /// The connections that have been read, each with its part of `input`.
    group: ArrayVec<(Token, Range<usize>), GROUP_LEN>,
    /// The connections whose replies wait for the journal, and the journal's count of losses when
    /// the pass began.
    held: Vec<Token>,
    losses: u64,
    pub(super) outcomes: Vec<(Token, Outcome)>,
    pub(super) accepted: Vec<Connection>,
}

impl Dispatcher {
    pub(super) fn new(poller: Poller, mailbox: Arc<Mailbox>) -> Self {
        Self {
            poller,
            mailbox,
            input: Vec::with_capacity(INPUT_LEN),
            output: Output::default(),
            group: ArrayVec::new(),
            held: Vec::new(),
            losses: 0,
            outcomes: Vec::new(),
            accepted: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn run(
        &mut self,
        ready: impl Iterator<Item = Token>,
        slots: &mut Slab<Slot>,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
    ) -> io::Result<()> {
        let journal = context.journal;
        self.losses = journal.map_or(0, |journal| journal.losses());
        for token in ready {
            let Some(slot) = slots.get_mut(token.0) else {
                continue;
            };
            slot.is_ready = false;
            match &mut slot.occupant {
                Occupant::Connection(connection) => {
                    let waker = || self.mailbox.waker(token);
                    match connection.receive(&mut self.input, &waker, context, &self.poller) {
                        Some(received) => self.group.push((token, received)),
                        None => self.finish_turn(connection, token, context),
                    }
                }
                Occupant::Acceptor(acceptor) => {
                    let outcome = acceptor.accept_waiting(context, handler, &mut self.accepted);
                    self.note(token, outcome);
                }
                Occupant::Datagrams(datagrams) => {
                    let outcome = datagrams.serve_waiting(
                        || self.mailbox.waker(token),
                        context,
                        handler,
                        &mut self.input,
                        &mut self.output,
                    );
                    self.note(token, outcome);
                }
            }
            if self.group.is_full() || self.input.len() >= GROUP_INPUT_LEN {
                self.serve_group(slots, context, handler)?;
            }
        }
        self.serve_group(slots, context, handler)?;

        if let Some(journal) = journal.filter(|_| !self.held.is_empty()) {
            let is_safe = journal.make_safe_since(self.losses, context.cache);
            for position in 0..self.held.len() {
                let token = self.held[position];
                let connection = connection(slots, token);
                connection.release(is_safe, context);
                self.finish_turn(connection, token, context);
            }
            self.held.clear();
        }
        Ok(())
    }

    fn serve_group(
        &mut self,
        slots: &mut Slab<Slot>,
        context: &WorkerContext<'_>,
        handler: &Handler<'_>,
    ) -> io::Result<()> {
        let (store, has_several) = (&context.cache.store, self.group.len() > 1);
        if has_several {
            let keys = self.group.iter().filter_map(|(token, received)| {
                connection(slots, *token).first_key(&self.input[received.clone()])
            });
            let keys: ArrayVec<_, GROUP_LEN> = keys.map(|key| store.key(key)).collect();
            store.prefetch(&keys);
        }
        let mut queued = ArrayVec::<_, GROUP_LEN>::new();
        for (token, received) in self.group.take() {
            let (connection, waker) = (connection(slots, token), || self.mailbox.waker(token));
            let (id, limits) = (connection.info.id, context.turn_limits());
            let mut serving = handler.context(id, &mut self.output, limits, &waker);
            connection.serve(&self.input[received], &mut serving, &waker, context);
            if context
                .journal
                .is_some_and(|journal| !journal.is_safe_since(self.losses))
            {
                connection.hold(&mut self.output);
                self.held.push(token);
            } else if has_several && connection.queue_reply(&mut self.poller, &mut self.output) {
                queued.push(token);
            } else {
                connection.reply(&mut self.output, context);
                self.finish_turn(connection, token, context);
            }
        }
        self.input.clear();
        self.send_queued(&queued, slots, context)
    }

    fn send_queued(
        &mut self,
        tokens: &[Token],
        slots: &mut Slab<Slot>,
        context: &WorkerContext<'_>,
    ) -> io::Result<()> {
        if tokens.is_empty() {
            return Ok(());
        }
        let mut senders = tokens.iter();
        self.poller.send_queued(|sent, unsent| {
            let token = senders.next().expect("each reply has a connection");
            connection(slots, *token).note_sent(sent, unsent, context);
        })?;
        for &token in tokens {
            self.finish_turn(connection(slots, token), token, context);
        }
        Ok(())
    }

    #[inline]
    fn finish_turn(
        &mut self,
        connection: &mut Connection,
        token: Token,
        context: &WorkerContext<'_>,
    ) {
        let outcome = connection.finish_turn(context, token, &mut self.poller);
        self.note(token, outcome);
    }

    #[inline]
    fn note(&mut self, token: Token, outcome: Outcome) {
        if !matches!(outcome, Outcome::Wait) {
            self.outcomes.push((token, outcome));
        }
    }
}

#[inline]
fn connection(slots: &mut Slab<Slot>, token: Token) -> &mut Connection {
    slots[token.0]
        .connection()
        .expect("only connections join a group")
}
