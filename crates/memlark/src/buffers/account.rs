//! One connection's part of the budget, and whether its client keeps up.

use std::mem;
use std::task::Waker;
use std::time::{Duration, Instant};

use memlark_store::Store;

use super::budget::{Budget, STEP};
use super::pace::{self, Stride};
use super::room::{Claim, Kind, RequestSize};
use crate::cache::Cache;

/// The threshold for holding much memory. While memory is tight, an ordinary turn leaves less.
const MUCH: usize = 16 << 10;

/// What a connection holds after a turn.
#[derive(Clone, Copy)]
pub(crate) struct Held {
    /// Buffers for what it has read.
    pub(crate) input: usize,
    /// Buffers for replies, made or in the making.
    pub(crate) output: usize,
    /// Its client is not reading its replies.
    pub(crate) is_blocked: bool,
    /// It is the server that holds the connection up, and not the client.
    pub(crate) is_waiting_for_server: bool,
    /// The next turn comes at once, and reads on.
    pub(crate) has_more_input: bool,
    /// The bytes that have come or gone in this turn.
    pub(crate) moved: usize,
}

pub(crate) enum Verdict {
    Fine,
    /// Check the connection again at this time.
    CheckAt(Instant),
    Drop(&'static str),
}

#[derive(Default)]
pub(crate) struct Account {
    buffered: usize,
    /// How much of `buffered` is for replies.
    output: usize,
    /// For the long request that it is receiving.
    claim: Option<Box<Claim>>,
    pace: Option<Box<Stride>>,
}

impl Account {
    /// Whether the connection's request has the room in `asked`. If not, the request waits, and
    /// `waker` is woken once it has. `has_arrived` tells whether the rest of the
    /// request is already in the socket.
    pub(crate) fn has_room(
        &mut self,
        asked: RequestSize,
        has_arrived: impl FnOnce() -> bool,
        waker: impl FnOnce() -> Waker,
        budget: &Budget,
        store: &Store,
    ) -> bool {
        if self.claimed() != Some(asked.kind) {
            self.give_room_back(budget);
        }
        let claim = (self.claim).get_or_insert_with(|| Box::new(Claim::new(asked.kind)));
        if asked.size <= claim.size() && !claim.is_waiting() {
            return true;
        }
        (budget.room).grow(claim, asked, budget.room_size(store), has_arrived, waker)
    }

    /// The kind of long request that it has asked room for.
    #[inline]
    pub(crate) fn claimed(&self) -> Option<Kind> {
        self.claim.as_ref().map(|claim| claim.kind)
    }

    #[inline]
    pub(crate) fn is_waiting_for_room(&self) -> bool {
        self.claim.as_ref().is_some_and(|claim| claim.is_waiting())
    }

    pub(crate) fn give_room_back(&mut self, budget: &Budget) {
        if let Some(claim) = self.claim.take() {
            budget.room.release(*claim);
            self.pace = None;
        }
    }

    pub(crate) fn release(&mut self, budget: &Budget, cache: &Cache) {
        budget.resize(mem::take(&mut self.buffered), 0, cache);
        self.give_room_back(budget);
    }

    /// Accounts for what is held at the end of a turn. `undelivered` tells how many bytes the socket
    /// has accepted and the client has yet to get.
    #[inline]
    pub(crate) fn update(
        &mut self,
        held: Held,
        undelivered: impl Fn() -> usize,
        budget: &Budget,
        cache: &Cache,
    ) -> Verdict {
        if held.input + held.output + self.buffered == 0 && self.claim.is_none() && !held.is_blocked
        {
            self.pace = None;
            return Verdict::Fine;
        }
        self.update_in_use(held, undelivered, budget, cache)
    }

    #[inline(never)]
    fn update_in_use(
        &mut self,
        held: Held,
        undelivered: impl Fn() -> usize,
        budget: &Budget,
        cache: &Cache,
    ) -> Verdict {
        let buffered = held.input + held.output;
        budget.resize(mem::replace(&mut self.buffered, buffered), buffered, cache);
        // Reading little at a time limits the input, but not the output: a short request can ask
        // for a long listing.
        let has_grown = held.output > mem::replace(&mut self.output, held.output);
        if has_grown && held.output > MUCH && budget.is_spent() {
            return Verdict::Drop("the memory for connections is used up");
        }
        let holds_little = buffered < STEP && self.claim.is_none() && !held.is_blocked;
        if holds_little || held.is_waiting_for_server {
            self.pace = None;
            return Verdict::Fine;
        }

        let now = Instant::now();
        let undelivered = || if held.is_blocked { undelivered() } else { 0 };
        let pace = (self.pace).get_or_insert_with(|| Box::new(Stride::new(now, undelivered())));
        pace.moved += held.moved;
        // What is still in the socket may show that the client has kept up.
        if now < pace.next_check || held.has_more_input {
            return Verdict::Fine;
        }
        let (lag, next_check) = (pace.check(now, undelivered()), pace.next_check);
        match self.has_lagged_too_long(lag, held.is_blocked, budget, &cache.store) {
            true => Verdict::Drop("it is too slow for the memory that it holds"),
            false => Verdict::CheckAt(next_check),
        }
    }

    fn has_lagged_too_long(
        &self,
        lag: Duration,
        is_blocked: bool,
        budget: &Budget,
        store: &Store,
    ) -> bool {
        let has_room = self.claim.as_ref().is_some_and(|claim| claim.size() > 0);
        // Which replies hold the values of removed items is not known.
        let may_hold_removed_values = is_blocked && store.detached_bytes() > 0;
        let others_wait = || {
            (has_room && budget.waiting() > 0)
                || (may_hold_removed_values && budget.longest_write(store) < usize::MAX)
        };
        let holds_much = has_room || may_hold_removed_values || self.buffered > MUCH;
        (lag >= pace::WHILE_OTHERS_WAIT && others_wait())
            || (lag >= pace::WHILE_MEMORY_IS_SHORT && holds_much && budget.is_short(store))
    }
}

#[cfg(test)]
mod tests {
    use memlark_store::Options;

    use super::*;

    #[test]
    fn a_stalled_reader_is_dropped_only_when_memory_is_short_and_it_holds_much() {
        let (store, budget) = (Store::new(Options::default()), Budget::new(64 << 20));
        let is_dropped = |buffered, seconds| {
            let account = Account {
                buffered,
                ..Account::default()
            };
            account.has_lagged_too_long(Duration::from_secs(seconds), true, &budget, &store)
        };
        assert!(!is_dropped(1 << 20, 3600));
        store.set_buffer_bytes(16 << 20, 0);
        assert!(is_dropped(1 << 20, 10));
        assert!(!is_dropped(1 << 20, 9));
        assert!(!is_dropped(STEP, 3600));
    }
}
