//! One turn for each socket that is ready.
//!
//! Connections go in groups: all of a group are read before any is served, so that the cache
//! misses of clients that send one request at a time overlap, as those of a pipeline do. In
//! durable mode, replies are held until the round's changes have been written, all at once.

use std::ops::Range;

use arrayvec::ArrayVec;
use mio::Token;
use slab::Slab;

use super::accept::Acceptor;
use super::connection::Connection;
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

/// The buffers that a worker's sockets share, and what a round leaves for the worker to do.
pub(super) struct Round {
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
    pub(super) fn new() -> Self {
        Self {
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
    ) {
        let journal = shift.state.journal.get();
        self.losses = journal.map_or(0, |journal| journal.losses());
        for token in ready {
            let Some(slot) = slots.get_mut(token.0) else {
                continue;
            };
            slot.is_ready = false;
            match &mut slot.source {
                Source::Connection(connection) => {
                    match connection.receive(&mut self.input, token, shift) {
                        Some(received) => self.group.push((token, received)),
                        None => self.note(token, connection.plan(shift, token)),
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
                self.serve_group(slots, shift);
            }
        }
        self.serve_group(slots, shift);

        if let Some(journal) = journal.filter(|_| !self.held.is_empty()) {
            let is_safe = journal.make_safe_since(self.losses, shift.state);
            for position in 0..self.held.len() {
                let token = self.held[position];
                let connection = connection(slots, token);
                connection.release(is_safe, shift);
                self.note(token, connection.plan(shift, token));
            }
            self.held.clear();
        }
    }

    fn serve_group(&mut self, slots: &mut Slab<Slot>, shift: &Shift<'_>) {
        if self.group.len() > 1 {
            let store = &shift.state.store;
            let keys = self.group.iter().filter_map(|(token, received)| {
                connection(slots, *token).first_key(&self.input[received.clone()])
            });
            store.prefetch(
                &keys
                    .map(|key| store.key(key))
                    .collect::<ArrayVec<_, GROUP_LEN>>(),
            );
        }
        for (token, received) in self.group.take() {
            let (connection, waker) = (connection(slots, token), || shift.mailbox.waker(token));
            let mut turn = shift.turn(connection.info.id, &mut self.output, Some(&waker));
            connection.serve(&self.input[received], &mut turn);
            if shift
                .state
                .journal
                .get()
                .is_none_or(|journal| journal.is_safe_since(self.losses))
            {
                connection.reply(&mut self.output, shift);
                self.note(token, connection.plan(shift, token));
            } else {
                connection.hold(&mut self.output);
                self.held.push(token);
            }
        }
        self.input.clear();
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
    match &mut slots[token.0].source {
        Source::Connection(connection) => connection,
        _ => unreachable!("only connections join a group"),
    }
}
