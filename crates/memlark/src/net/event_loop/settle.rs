//! Finding out, for a test, when a worker has served all that its clients have sent so far.

use std::mem;

use mio::Token;
use slab::Slab;

use super::slot::{Occupant, Slot};
use crate::counters::Activity;
use crate::faults::Round;

/// This many reads empty the largest buffers that a kernel keeps for a connection. A client that
/// still has more is sending all the time, and must not keep a test waiting for ever.
const MOST_READS: u32 = 1024;

#[derive(Default)]
pub(super) struct Settler {
    /// Rounds that came too late to join the current ones.
    waiting: Vec<Round>,
    current: Vec<Round>,
    /// Listeners settle first, since they bring more connections.
    has_reached_connections: bool,
    /// The sockets that have not settled, each with the number of reads that it has had.
    unsettled: Vec<(Token, u32)>,
}

impl Settler {
    pub(super) fn add(&mut self, round: Round) {
        self.waiting.push(round);
    }

    #[inline]
    pub(super) fn is_busy(&self) -> bool {
        !(self.waiting.is_empty() && self.current.is_empty())
    }

    /// To be called between a poll and a pass, for as long as it is busy. It returns the rounds that
    /// are finished.
    pub(super) fn step(&mut self, slots: &mut Slab<Slot>, ready: &mut Vec<Token>) -> Vec<Round> {
        if self.current.is_empty() {
            (self.current, self.has_reached_connections) = (mem::take(&mut self.waiting), false);
            // Only trying a listener shows that nobody is waiting at it.
            for (key, slot) in slots.iter_mut().filter(|(_, it)| !is_connection(it)) {
                self.unsettled.push((Token(key), 0));
                if !mem::replace(&mut slot.is_ready, true) {
                    ready.push(Token(key));
                }
            }
        }
        self.drop_settled(slots);
        if self.unsettled.is_empty() && !mem::replace(&mut self.has_reached_connections, true) {
            let connections = slots.iter().filter(|(_, slot)| is_connection(slot));
            self.unsettled
                .extend(connections.map(|(key, _)| (Token(key), 0)));
            self.drop_settled(slots);
        }
        match self.unsettled.is_empty() {
            true => mem::take(&mut self.current),
            false => Vec::new(),
        }
    }

    fn drop_settled(&mut self, slots: &Slab<Slot>) {
        self.unsettled.retain_mut(|(token, reads)| {
            let Some(slot) = slots.get(token.0) else {
                return false;
            };
            let (is_reading, has_work) = match &slot.occupant {
                // It is in the middle of its input, or a fault is delaying it.
                Occupant::Connection(it) if !it.can_be_idle() => (false, slot.is_ready),
                // Nothing more is served until its client reads.
                Occupant::Connection(it) if it.info.activity() == Activity::Sending => {
                    (true, slot.is_ready)
                }
                Occupant::Connection(it) => (true, slot.is_ready || it.has_unread_input()),
                _ => (true, slot.is_ready),
            };
            *reads += u32::from(is_reading);
            has_work && *reads <= MOST_READS
        });
    }
}

fn is_connection(slot: &Slot) -> bool {
    matches!(slot.occupant, Occupant::Connection(_))
}
