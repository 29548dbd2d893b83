//! One connection's part of the budget, and whether its transfer is making progress.

use std::mem;
use std::task::Waker;
use std::time::{Duration, Instant};

use memlark_store::Store;

use super::budget::{Budget, STEP};
use super::room::{Claim, Kind, Wish};
use super::stall::{LONG_PATIENCE, Progress, SHORT_PATIENCE};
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
    /// The connection is waiting for its client, and not for the server.
    pub(crate) is_waiting_for_client: bool,
    /// Bytes have come or gone in this turn.
    pub(crate) has_moved: bool,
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
    progress: Option<Box<Progress>>,
}

impl Account {
    /// Whether the connection's request has the room in `wish`. If not, the request waits, and
    /// `waker` is woken when it should ask again. `has_arrived` tells whether the rest of the
    /// request is already in the socket.
    pub(crate) fn has_room(
        &mut self,
        wish: Wish,
        has_arrived: impl FnOnce() -> bool,
        waker: impl FnOnce() -> Waker,
        budget: &Budget,
        store: &Store,
    ) -> bool {
        if self.claimed() != Some(wish.kind) {
            self.give_room_back(budget);
        }
        let claim = (self.claim).get_or_insert_with(|| Box::new(Claim::new(wish.kind)));
        if wish.size <= claim.size() && !claim.is_waiting {
            return true;
        }
        let share = budget.share(wish.kind, store);
        (budget.room(wish.kind)).grow(claim, wish, share, has_arrived, waker)
    }

    /// The kind of long request that it has asked room for.
    #[inline]
    pub(crate) fn claimed(&self) -> Option<Kind> {
        self.claim.as_ref().map(|claim| claim.kind)
    }

    #[inline]
    pub(crate) fn is_waiting_for_room(&self) -> bool {
        self.claim.as_ref().is_some_and(|claim| claim.is_waiting)
    }

    pub(crate) fn give_room_back(&mut self, budget: &Budget) {
        if let Some(claim) = self.claim.take() {
            budget.room(claim.kind).release(*claim);
        }
    }

    pub(crate) fn release(&mut self, budget: &Budget, cache: &Cache) {
        budget.resize(mem::take(&mut self.buffered), 0, cache);
        self.give_room_back(budget);
    }

    /// Accounts for what is held at the end of a turn. `under_way` tells how many bytes are between
    /// the connection and its client.
    #[inline]
    pub(crate) fn update(
        &mut self,
        held: Held,
        under_way: impl FnOnce() -> Option<usize>,
        budget: &Budget,
        cache: &Cache,
    ) -> Verdict {
        if held.input + held.output + self.buffered == 0 && self.claim.is_none() && !held.is_blocked
        {
            self.progress = None;
            return Verdict::Fine;
        }
        self.update_in_use(held, under_way, budget, cache)
    }

    #[inline(never)]
    fn update_in_use(
        &mut self,
        held: Held,
        under_way: impl FnOnce() -> Option<usize>,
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
        let is_waiting_for_room = self.is_waiting_for_room();
        if holds_little || !(held.is_waiting_for_client || is_waiting_for_room) {
            self.progress = None;
            return Verdict::Fine;
        }

        let now = Instant::now();
        let progress = (self.progress).get_or_insert_with(|| Box::new(Progress::new(now)));
        if held.has_moved || !held.is_waiting_for_client {
            progress.note(now);
        }
        let Some(still) = progress.check(now, under_way) else {
            return Verdict::Fine;
        };
        let next_check = progress.next_check();
        match self.patience(held, budget, &cache.store) {
            Some(patience) if still >= patience => Verdict::Drop("its transfer has stopped"),
            _ => Verdict::CheckAt(next_check),
        }
    }

    /// How long the client may move no bytes before it is dropped, or `None` for no limit.
    fn patience(&self, held: Held, budget: &Budget, store: &Store) -> Option<Duration> {
        let claim = self.claim.as_ref().filter(|claim| claim.size() > 0);
        let is_awaited = claim.is_some_and(|claim| budget.room(claim.kind).waiting() > 0);
        let may_hold_dead_values = held.is_blocked && store.detached_bytes() > 0;
        let holds_much = self.buffered > MUCH || may_hold_dead_values;
        if is_awaited || (holds_much && budget.is_overdrawn(store)) {
            return Some(SHORT_PATIENCE);
        }
        let has_cost = claim.is_some() || budget.is_tight(store) || store.is_displaced();
        has_cost.then_some(LONG_PATIENCE)
    }
}
