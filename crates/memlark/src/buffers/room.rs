//! Room for long requests that are still arriving.
//!
//! Nothing is set aside for a request: it takes room as its bytes come, but only while all the rest
//! of it would fit too. So the last to have taken any can always finish, which returns enough for
//! the one before it, and no set of requests can wait for each other.
//!
//! | A request | May fill |
//! | --- | --- |
//! | that has taken long | 3/4 of the share, so that slow clients leave room for quick ones |
//! | that has just begun | all of it |
//! | that has the exception, which one has at a time | 3/2 of it, or what its own length needs |
//! | whose rest is in its socket | a further quarter, since it waits for nobody |

use std::collections::BTreeMap;
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A request counts as quick for this long after it first had room.
const QUICK: Duration = Duration::from_millis(500);

/// Even the smallest share has room for this much of requests that have arrived.
const LEAST_FOR_ARRIVED: usize = 512 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A value, in the store's pages.
    Upload,
    /// A line of keys, or another long request that is kept in a buffer. Its length is not known.
    Line,
}

/// What a request asks for.
#[derive(Clone, Copy)]
pub(crate) struct Wish {
    pub(crate) kind: Kind,
    /// The memory that it is to have in all for now, and at its end as far as that is known.
    pub(crate) size: usize,
    pub(crate) final_size: usize,
}

/// One request's part of a room.
pub(super) struct Claim {
    pub(super) kind: Kind,
    /// What it has of the share, and beyond that because its rest had arrived.
    held: usize,
    held_as_arrived: usize,
    began: Option<Instant>,
    /// What it may fill with the exception. It never falls, even if the share does.
    ceiling: usize,
    has_exception: bool,
    /// Its place in the queue, which it keeps from one wait to the next.
    ticket: Option<u64>,
    pub(super) is_waiting: bool,
}

impl Claim {
    pub(super) fn new(kind: Kind) -> Self {
        Self {
            kind,
            held: 0,
            held_as_arrived: 0,
            began: None,
            ceiling: if kind == Kind::Line { usize::MAX } else { 0 },
            has_exception: false,
            ticket: None,
            is_waiting: false,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.held + self.held_as_arrived
    }
}

#[derive(Default)]
pub(super) struct Room {
    state: Mutex<State>,
    waiting: AtomicUsize,
}

#[derive(Default)]
struct State {
    held: usize,
    held_as_arrived: usize,
    is_exception_taken: bool,
    queue: BTreeMap<u64, Waiter>,
    tickets: u64,
    wakes_newest: bool,
}

struct Waiter {
    rest: usize,
    limit: usize,
    ceiling: usize,
    waker: Waker,
}

impl Room {
    pub(super) fn waiting(&self) -> usize {
        self.waiting.load(Relaxed)
    }

    /// Grows a claim, and says whether it could. If not, `waker` is woken when it is worth asking
    /// again. `has_arrived` tells whether the rest of the request is in its socket.
    pub(super) fn grow(
        &self,
        claim: &mut Claim,
        wish: Wish,
        share: usize,
        has_arrived: impl FnOnce() -> bool,
        waker: impl FnOnce() -> Waker,
    ) -> bool {
        let growth = wish.size.saturating_sub(claim.size());
        let rest = wish.final_size.saturating_sub(claim.size());
        let is_quick = claim.began.is_none_or(|began| began.elapsed() < QUICK);
        let limit = if is_quick { share } else { share / 4 * 3 };
        claim.ceiling = (claim.ceiling.max(share / 2 * 3)).max(wish.final_size + share / 4);

        let mut state = self.state.lock();
        let had_exception = state.withdraw(claim);
        let room_for_arrived = (share / 4).max(LEAST_FOR_ARRIVED);
        if state.held + rest <= limit {
            (state.held, claim.held) = (state.held + growth, claim.held + growth);
        } else if !state.is_exception_taken && state.held + rest <= claim.ceiling {
            (state.is_exception_taken, claim.has_exception) = (true, true);
            (state.held, claim.held) = (state.held + growth, claim.held + growth);
        } else if state.held_as_arrived + rest <= room_for_arrived && has_arrived() {
            state.held_as_arrived += growth;
            claim.held_as_arrived += growth;
        } else {
            state.enqueue(claim, rest, limit, waker());
        }
        if had_exception && !claim.has_exception {
            state.wake_those_that_fit();
        }
        self.waiting.store(state.queue.len(), Relaxed);
        if !claim.is_waiting {
            claim.began.get_or_insert_with(Instant::now);
        }
        !claim.is_waiting
    }

    pub(super) fn release(&self, mut claim: Claim) {
        let mut state = self.state.lock();
        state.withdraw(&mut claim);
        state.held -= claim.held;
        state.held_as_arrived -= claim.held_as_arrived;
        state.wake_those_that_fit();
        self.waiting.store(state.queue.len(), Relaxed);
    }
}

impl State {
    /// Takes a claim out of the queue and takes back its exception. Says whether it had that.
    fn withdraw(&mut self, claim: &mut Claim) -> bool {
        if let Some(ticket) = claim.ticket.filter(|_| mem::take(&mut claim.is_waiting)) {
            self.queue.remove(&ticket);
        }
        self.is_exception_taken &= !claim.has_exception;
        mem::take(&mut claim.has_exception)
    }

    fn enqueue(&mut self, claim: &mut Claim, rest: usize, limit: usize, waker: Waker) {
        self.tickets += 1;
        let ticket = *claim.ticket.get_or_insert(self.tickets);
        let waiter = Waiter {
            rest,
            limit,
            ceiling: claim.ceiling,
            waker,
        };
        self.queue.insert(ticket, waiter);
        claim.is_waiting = true;
    }

    /// The oldest and the newest go first in turns, so neither a crowd that stalled earlier nor a
    /// stream of newcomers keeps a client out.
    fn wake_those_that_fit(&mut self) {
        let (mut held, mut is_exception_taken) = (self.held, self.is_exception_taken);
        loop {
            let fits = |(_, it): &(&u64, &Waiter)| {
                held + it.rest
                    <= if is_exception_taken {
                        it.limit
                    } else {
                        it.ceiling
                    }
            };
            let next = match self.wakes_newest {
                true => self.queue.iter().rfind(fits),
                false => self.queue.iter().find(fits),
            };
            let ticket = next.map(|(&ticket, _)| ticket);
            let Some(waiter) = ticket.and_then(|ticket| self.queue.remove(&ticket)) else {
                return;
            };
            held += waiter.rest;
            is_exception_taken |= held > waiter.limit;
            self.wakes_newest = !self.wakes_newest;
            waiter.waker.wake();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;
    const SHARE: usize = 16 * MIB;

    fn grow(room: &Room, claim: &mut Claim, sizes: (usize, usize), has_arrived: bool) -> bool {
        let wish = Wish {
            kind: claim.kind,
            size: sizes.0,
            final_size: sizes.1,
        };
        room.grow(claim, wish, SHARE, || has_arrived, || Waker::noop().clone())
    }

    /// Uploads of a MiB that take half of that each, until one has to wait.
    fn fill(room: &Room, began: Option<Instant>) -> Vec<Claim> {
        let claims = std::iter::from_fn(|| {
            let mut claim = Claim::new(Kind::Upload);
            claim.began = began;
            grow(room, &mut claim, (MIB / 2, MIB), false).then_some(claim)
        });
        claims.collect()
    }

    #[test]
    fn a_length_that_is_only_announced_takes_no_room() {
        let room = Room::default();
        for _ in 0..1000 {
            let mut claim = Claim::new(Kind::Upload);
            assert!(grow(&room, &mut claim, (4096, 8 * MIB), false));
        }
    }

    #[test]
    fn slow_uploads_leave_room_for_quick_ones_and_those_for_what_has_arrived() {
        let room = Room::default();
        assert_eq!(fill(&room, Instant::now().checked_sub(QUICK)).len(), 24);
        assert_eq!(fill(&room, None).len(), 7);
        let mut claim = Claim::new(Kind::Upload);
        assert!(!grow(&room, &mut claim, (MIB, MIB), false));
        assert!(grow(&room, &mut claim, (MIB, MIB), true));
    }

    #[test]
    fn the_oldest_and_the_newest_are_woken_first() {
        let room = Room::default();
        let holders = fill(&room, None);
        (0..20).for_each(|_| drop(fill(&room, None)));
        let tickets = || Vec::from_iter(room.state.lock().queue.keys().copied());
        let before = tickets();
        holders.into_iter().take(2).for_each(|it| room.release(it));
        assert_eq!(tickets(), before[1..before.len() - 1]);
    }

    #[test]
    fn any_uploads_in_any_order_finish_within_the_bound() {
        let mut random = fastrand::Rng::with_seed(1);
        for longest in [MIB, 6 * MIB, 2 * SHARE].repeat(30) {
            let room = Room::default();
            let upload = |_| (Claim::new(Kind::Upload), random.usize(1..=longest));
            let mut uploads: Vec<_> = (0..60).map(upload).collect();
            while !uploads.is_empty() {
                random.shuffle(&mut uploads);
                let before = (uploads.len(), room.state.lock().held);
                // One may give up its exception after another has been refused it.
                for _ in 0..2 {
                    for (claim, len) in &mut uploads {
                        let size = (claim.size() + random.usize(1..=*len / 4 + 1)).min(*len);
                        if grow(&room, claim, (size, *len), false) && random.bool() {
                            claim.began = Instant::now().checked_sub(QUICK);
                        }
                    }
                }
                let held = room.state.lock().held;
                assert!(held <= (SHARE / 2 * 3).max(longest + SHARE / 4));
                let finished = uploads.extract_if(.., |(claim, len)| claim.size() == *len);
                finished.for_each(|(claim, _)| room.release(claim));
                assert_ne!((uploads.len(), held), before, "none can move");
            }
            assert_eq!((room.state.lock().held, room.waiting()), (0, 0));
        }
    }
}
