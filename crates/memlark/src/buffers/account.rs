//! One connection's share of the budget, and whether it is making use of it.

use std::mem;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use memlark_store::Store;

use super::budget::{Budget, Grant};

/// A transfer has stalled if it has not moved this much in the time allowed. A connection that
/// holds less than this, such as a half-typed request, is left alone.
pub(crate) const STEP: usize = 4 << 10;

const STALL_TIME: Duration = Duration::from_secs(60);
/// For one that holds memory which others are waiting for.
const CONTENDED_STALL_TIME: Duration = Duration::from_secs(1);

/// More than a turn leaves behind while the budget is tight.
const MUCH: usize = 16 << 10;

/// What a connection holds after a turn.
#[derive(Clone, Copy)]
pub(crate) struct Held {
    /// Memory for what it has read, beyond the room that it has been granted.
    pub(crate) input: usize,
    /// Memory for replies, made or in the making.
    pub(crate) output: usize,
    /// Its client is not reading its replies.
    pub(crate) is_blocked: bool,
    /// Only its client can move it on. Otherwise it is the server that is keeping it waiting.
    pub(crate) is_waiting_for_client: bool,
}

pub(crate) enum Verdict {
    Fine,
    /// It is to be looked at again at this time.
    CheckAt(Instant),
    Drop(&'static str),
}

#[derive(Default)]
pub(crate) struct Account {
    bytes: usize,
    /// How much of that is for replies.
    output: usize,
    grant: Option<Arc<Grant>>,
    /// Bytes moved since the last progress.
    moved: usize,
    transfer: Option<Box<Transfer>>,
}

struct Transfer {
    last_progress: Instant,
    next_check: Instant,
}

impl Account {
    #[inline]
    pub(crate) fn note_moved(&mut self, bytes: usize) {
        self.moved = self.moved.saturating_add(bytes);
    }

    /// Whether it has room for a request of `len` bytes. If not, it is in the queue for that.
    pub(crate) fn has_room(
        &mut self,
        len: usize,
        waker: impl FnOnce() -> Waker,
        budget: &Budget,
        store: &Store,
    ) -> bool {
        let outgrown = self.grant.take_if(|grant| grant.len < len);
        self.grant
            .get_or_insert_with(|| budget.ask(len, outgrown, waker, store))
            .is_given()
    }

    /// `Some(false)` while it waits for room, and `Some(true)` while it has it.
    #[inline]
    pub(crate) fn granted(&self) -> Option<bool> {
        self.grant.as_ref().map(|grant| grant.is_given())
    }

    /// How much of what it holds for a request the budget has counted already.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        let given = self.grant.as_ref().filter(|grant| grant.is_given());
        given.map_or(0, |grant| grant.len)
    }

    #[inline]
    pub(crate) fn give_back(&mut self, budget: &Budget, store: &Store) {
        if let Some(grant) = self.grant.take() {
            budget.give_back(&grant, store);
        }
    }

    pub(crate) fn release(&mut self, budget: &Budget, store: &Store) {
        budget.change(mem::take(&mut self.bytes), 0, store);
        self.give_back(budget, store);
    }

    /// Accounts for what is held at the end of a turn.
    #[inline]
    pub(crate) fn update(&mut self, held: Held, budget: &Budget, store: &Store) -> Verdict {
        if held.input + held.output == 0
            && self.bytes == 0
            && self.grant.is_none()
            && !held.is_blocked
        {
            self.transfer = None;
            return Verdict::Fine;
        }
        self.update_in_use(held, budget, store)
    }

    fn update_in_use(&mut self, held: Held, budget: &Budget, store: &Store) -> Verdict {
        let own = held.input + held.output;
        budget.change(mem::replace(&mut self.bytes, own), own, store);
        let is_waiting = self.granted() == Some(false);
        // Input is kept down by reading little, but a short request can have a long reply.
        let has_grown = held.output > mem::replace(&mut self.output, held.output);
        if has_grown && held.output > MUCH && !is_waiting && budget.is_spent(store) {
            return Verdict::Drop("the memory for connections is used up");
        }
        let bytes = self.bytes + self.grant.as_ref().map_or(0, |grant| grant.len);
        if is_waiting || !held.is_waiting_for_client || (bytes < STEP && !held.is_blocked) {
            self.transfer = None;
            return Verdict::Fine;
        }

        let now = Instant::now();
        let transfer = self.transfer.get_or_insert_with(|| {
            Box::new(Transfer {
                last_progress: now,
                next_check: now,
            })
        });
        if self.moved >= STEP {
            (transfer.last_progress, self.moved) = (now, 0);
        }
        let may_hold_dead_values = held.is_blocked && store.detached_bytes() > budget.limit() / 8;
        let is_in_the_way = (bytes > MUCH || may_hold_dead_values) && budget.is_contended(store);
        let allowed = if is_in_the_way {
            CONTENDED_STALL_TIME
        } else {
            STALL_TIME
        };
        if now >= transfer.last_progress + allowed {
            return Verdict::Drop("its transfer has stalled");
        }
        if now < transfer.next_check {
            return Verdict::Fine;
        }
        transfer.next_check = now + CONTENDED_STALL_TIME / 4;
        Verdict::CheckAt(transfer.next_check)
    }
}
