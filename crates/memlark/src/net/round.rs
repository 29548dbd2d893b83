//! One turn for each socket that is ready.
//!
//! Connections go in groups: all of a group are read before any is served, so that the cache
//! misses of clients that send one request at a time overlap, as those of a pipeline do. In
//! durable mode, replies are held until the round's changes have been written, all at once.

use std::io;
use std::ops::Range;

use arrayvec::ArrayVec;
use mio::Token;
use slab::Slab;

use super::accept::Acceptor;
use super::connection::Connection;
use super::ring::Ring;
use super::shift::{Outcome, Shift};
use super::udp::Datagrams;
use crate::session::Output;

/// Most values fit in one read of this length, and go from it straight to the store.
const INPUT_LEN: usize = 256 << 10;

/// A group ends with this many connections or this much input, which is served while it is still
/// in the processor's cache.
const GROUP_LEN: usize = 16;
const GROUP_INPUT_LEN: usize = 16 << 10;

pub(super) enum Source {
    Connection(Box<Connection>),
    Acceptor(Box<Acceptor>),
    Datagrams(Box<Datagrams>),
}

pub(super) struct Slot {
    pub(super) source: Source,
    pub(super) is_ready: bool,
}

impl Slot {
    #[inline]
    pub(super) fn connection(&mut self) -> Option<&mut Connection> {
        match &mut self.source {
            Source::Connection(connection) => Some(connection),
            _ => None,
        }
    }
}

/// The buffers that a worker's sockets share, and what a round leaves for the worker to do.
pub(super) struct Round {
    pub(super) ring: Option<Ring>,
    input: Vec<u8>,
    output: Output,
    /// The connections that have been read, each with its part of `input`.
    group: ArrayVec<(Token, Range<usize>), GROUP_LEN>,
    /// Those whose replies wait for the journal, and what it had lost when the round began.
    held: Vec<Token>,
    losses: u64,
    pub(super) outcomes: Vec<(Token, Outcome)>,
    pub(super) accepted: Vec<Connection>,
}

impl Round {
    pub(super) fn new(ring: Option<Ring>) -> Self {
        Self {
            ring,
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
        shift: &Shift<'_>,
    ) -> io::Result<()> {
        let journal = shift.state.journal.get();
        self.losses = journal.map_or(0, |journal| journal.losses());
        for token in ready {
            let Some(slot) = slots.get_mut(token.0) else {
                continue;
            };
            slot.is_ready = false;
            match &mut slot.source {
                Source::Connection(connection) => {
                    match connection.receive(&mut self.input, token, shift, self.ring.as_ref()) {
                        Some(received) => self.group.push((token, received)),
                        None => self.end_turn(connection, token, shift),
                    }
                }
                Source::Acceptor(acceptor) => {
                    let outcome = acceptor.turn(shift, &mut self.accepted);
                    self.note(token, outcome);
                }
                Source::Datagrams(datagrams) => {
                    let outcome = datagrams.turn(shift, &mut self.input, &mut self.output);
                    self.note(token, outcome);
                }
            }
            if self.group.is_full() || self.input.len() >= GROUP_INPUT_LEN {
                self.serve_group(slots, shift)?;
            }
        }
        self.serve_group(slots, shift)?;

        if let Some(journal) = journal.filter(|_| !self.held.is_empty()) {
            let is_safe = journal.make_safe_since(self.losses, shift.state);
            for position in 0..self.held.len() {
                let token = self.held[position];
                let connection = connection(slots, token);
                connection.release(is_safe, shift);
                self.end_turn(connection, token, shift);
            }
            self.held.clear();
        }
        Ok(())
    }

    fn serve_group(&mut self, slots: &mut Slab<Slot>, shift: &Shift<'_>) -> io::Result<()> {
        let (store, is_crowd) = (&shift.state.store, self.group.len() > 1);
        if is_crowd {
            let keys = self.group.iter().filter_map(|(token, received)| {
                connection(slots, *token).first_key(&self.input[received.clone()])
            });
            let keys: ArrayVec<_, GROUP_LEN> = keys.map(|key| store.key(key)).collect();
            store.prefetch(&keys);
        }
        let mut by_ring = ArrayVec::<_, GROUP_LEN>::new();
        for (token, received) in self.group.take() {
            let (connection, waker) = (connection(slots, token), || shift.mailbox.waker(token));
            let mut turn = shift.turn(connection.info.id, &mut self.output, Some(&waker));
            connection.serve(&self.input[received], &mut turn);
            let journal = shift.state.journal.get();
            if journal.is_some_and(|journal| !journal.is_safe_since(self.losses)) {
                connection.hold(&mut self.output);
                self.held.push(token);
            } else if let Some(ring) = self.ring.as_mut().filter(|_| is_crowd)
                && connection.reply_by(ring, &mut self.output)
            {
                by_ring.push(token);
            } else {
                connection.reply(&mut self.output, shift);
                self.end_turn(connection, token, shift);
            }
        }
        self.input.clear();
        self.send_by_ring(&by_ring, slots, shift)
    }

    fn send_by_ring(
        &mut self,
        tokens: &[Token],
        slots: &mut Slab<Slot>,
        shift: &Shift<'_>,
    ) -> io::Result<()> {
        let Some(ring) = self.ring.as_mut().filter(|_| !tokens.is_empty()) else {
            return Ok(());
        };
        let mut senders = tokens.iter();
        ring.send_replies(|sent, unsent| {
            let token = senders.next().expect("each reply has a connection");
            connection(slots, *token).note_sent(sent, unsent, shift);
        })?;
        for &token in tokens {
            self.end_turn(connection(slots, token), token, shift);
        }
        Ok(())
    }

    #[inline]
    fn end_turn(&mut self, connection: &mut Connection, token: Token, shift: &Shift<'_>) {
        let outcome = connection.plan(shift, token, self.ring.as_mut());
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
