//! The memory for long requests that are still arriving, and the queue for it.
//!
//! A request takes from the *open* part of the room as its bytes come. When that is full, it joins
//! the queue, and leaves the queue with all the memory that it still needs. A quarter of the room,
//! the *reserve*, is given out in that way alone. Whoever has some of it can finish, so half-done
//! requests never deadlock. Slow requests may not fill the open part to its end, which is kept for
//! those that look about to finish.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How many eighths of the room the open part may reach: for any request, for one that has just
/// begun, and for one whose rest is in its socket. Only the first two can stall.
const OPEN_TO_ALL: usize = 4;
const OPEN_TO_NEW: usize = 6;
const OPEN_TO_ARRIVED: usize = 7;
const RESERVE: usize = 2;

const NEW_FOR: Duration = Duration::from_millis(500);

/// The newest request in the queue goes first, since those before it may be a crowd that has
/// stalled. So that nobody starves, one in this many grants from the reserve goes to the oldest.
const OLDEST_ONE_IN: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A value, in the store's pages.
    Upload,
    /// A line of keys, or another long request that is kept in a buffer. Its length is not known,
    /// so it needs the reserve to itself.
    Line,
}

/// The memory that a request needs now, and at its end as far as that is known.
#[derive(Clone, Copy)]
pub(crate) struct RequestSize {
    pub(crate) kind: Kind,
    pub(crate) size: usize,
    pub(crate) final_size: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Taken {
    open: usize,
    reserved: usize,
}

impl Taken {
    fn add(&mut self, more: Self) {
        self.open += more.open;
        self.reserved += more.reserved;
    }
}

/// One request's part of the room.
pub(super) struct Claim {
    pub(super) kind: Kind,
    taken: Taken,
    began: Instant,
    /// Its place in the queue.
    ticket: Option<u64>,
}

impl Claim {
    pub(super) fn new(kind: Kind) -> Self {
        Self {
            kind,
            taken: Taken::default(),
            began: Instant::now(),
            ticket: None,
        }
    }

    /// How much memory the request may use.
    pub(super) fn size(&self) -> usize {
        match self.taken.reserved {
            0 => self.taken.open,
            _ => usize::MAX,
        }
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.ticket.is_some()
    }
}

struct Waiter {
    kind: Kind,
    rest: usize,
    waker: Waker,
}

#[derive(Default)]
pub(super) struct Room {
    state: Mutex<State>,
    waiting: AtomicUsize,
}

#[derive(Default)]
struct State {
    /// An eighth of the room's size, as of the latest request.
    eighth: usize,
    taken: Taken,
    queue: BTreeMap<u64, Waiter>,
    /// What has been given to requests that are yet to wake, by ticket.
    granted: HashMap<u64, Taken>,
    tickets: u64,
    /// Since the queue was last empty.
    reserve_grants: usize,
}

impl Room {
    pub(super) fn waiting(&self) -> usize {
        self.waiting.load(Relaxed)
    }

    /// Grows a claim in a room of `room_size` bytes, and says whether it could. If not, `waker` is
    /// woken once it can. `has_arrived` tells whether the rest of the request is in its socket.
    pub(super) fn grow(
        &self,
        claim: &mut Claim,
        asked: RequestSize,
        room_size: usize,
        has_arrived: impl FnOnce() -> bool,
        waker: impl FnOnce() -> Waker,
    ) -> bool {
        let mut state = self.state.lock();
        state.eighth = room_size / 8;
        state.collect_grant(claim);
        let growth = asked.size.saturating_sub(claim.size());
        let rest = asked.final_size.saturating_sub(claim.size());
        let is_new = || claim.began.elapsed() < NEW_FOR;
        if growth == 0
            || state.has_open(growth, OPEN_TO_ALL)
            || (state.has_open(rest, OPEN_TO_NEW) && is_new())
        {
            state.take_open(claim, growth);
        } else if state.has_open(rest, OPEN_TO_ARRIVED) && has_arrived() {
            state.take_open(claim, rest);
        } else if !claim.is_waiting() {
            state.tickets += 1;
            let (ticket, kind, waker) = (state.tickets, claim.kind, waker());
            state.queue.insert(ticket, Waiter { kind, rest, waker });
            claim.ticket = Some(ticket);
        }
        state.serve_queue();
        state.collect_grant(claim);
        self.waiting.store(state.queue.len(), Relaxed);
        !claim.is_waiting()
    }

    pub(super) fn release(&self, mut claim: Claim) {
        let mut state = self.state.lock();
        state.collect_grant(&mut claim);
        state.leave_queue(&mut claim);
        state.taken.open -= claim.taken.open;
        state.taken.reserved -= claim.taken.reserved;
        state.serve_queue();
        self.waiting.store(state.queue.len(), Relaxed);
    }
}

impl State {
    fn has_open(&self, bytes: usize, eighths: usize) -> bool {
        self.taken.open + bytes <= eighths * self.eighth
    }

    fn take_open(&mut self, claim: &mut Claim, bytes: usize) {
        self.leave_queue(claim);
        self.taken.open += bytes;
        claim.taken.open += bytes;
    }

    fn leave_queue(&mut self, claim: &mut Claim) {
        if let Some(ticket) = claim.ticket.take() {
            self.queue.remove(&ticket);
        }
    }

    fn collect_grant(&mut self, claim: &mut Claim) {
        if let Some(grant) = claim.ticket.and_then(|it| self.granted.remove(&it)) {
            claim.taken.add(grant);
            claim.ticket = None;
        }
    }

    /// Gives waiting requests their rest, until the one whose turn it is does not fit.
    fn serve_queue(&mut self) {
        loop {
            let next = match (self.reserve_grants + 1) % OLDEST_ONE_IN {
                0 => self.queue.first_key_value(),
                _ => self.queue.last_key_value(),
            };
            let Some((&ticket, waiter)) = next else {
                self.reserve_grants = 0;
                return;
            };
            let Some(grant) = self.grant_for(waiter) else {
                return;
            };
            waiter.waker.wake_by_ref();
            self.queue.remove(&ticket);
            self.granted.insert(ticket, grant);
            self.taken.add(grant);
            self.reserve_grants += usize::from(grant.reserved > 0);
        }
    }

    /// A request that is longer than the reserve gets it when nobody else has any.
    fn grant_for(&self, waiter: &Waiter) -> Option<Taken> {
        let (mut grant, reserve) = (Taken::default(), RESERVE * self.eighth);
        if self.has_open(waiter.rest, OPEN_TO_ALL) {
            grant.open = waiter.rest;
            return Some(grant);
        }
        grant.reserved = match waiter.kind {
            Kind::Upload => waiter.rest,
            Kind::Line => waiter.rest.max(reserve),
        };
        let others = self.taken.reserved;
        (others == 0 || others + grant.reserved <= reserve).then_some(grant)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;
    const SIZE: usize = 16 * MIB;

    fn grow(room: &Room, claim: &mut Claim, sizes: (usize, usize), has_arrived: bool) -> bool {
        let asked = RequestSize {
            kind: claim.kind,
            size: sizes.0,
            final_size: sizes.1,
        };
        room.grow(claim, asked, SIZE, || has_arrived, || Waker::noop().clone())
    }

    fn upload(age: Duration) -> Claim {
        let mut claim = Claim::new(Kind::Upload);
        claim.began -= age;
        claim
    }

    /// Starts uploads of 1 MiB, each of which takes 512 KiB, until one has to wait.
    fn fill(room: &Room, age: Duration) -> Vec<Claim> {
        let claims = std::iter::from_fn(|| {
            let mut claim = upload(age);
            grow(room, &mut claim, (MIB / 2, MIB), false).then_some(claim)
        });
        claims.collect()
    }

    #[test]
    fn a_length_that_is_only_announced_takes_no_room() {
        let room = Room::default();
        for _ in 0..1000 {
            assert!(grow(&room, &mut upload(NEW_FOR), (4096, 8 * MIB), false));
        }
    }

    #[test]
    fn slow_uploads_leave_room_for_new_ones_and_those_for_what_has_arrived() {
        let room = Room::default();
        assert_eq!(fill(&room, NEW_FOR).len(), 16 + 4);
        assert_eq!(fill(&room, Duration::ZERO).len(), 7);
        let mut claim = upload(Duration::ZERO);
        assert!(!grow(&room, &mut claim, (MIB, MIB), false));
        assert!(grow(&room, &mut claim, (MIB, MIB), true));
    }

    #[test]
    fn a_value_longer_than_the_room_leaves_some_for_a_new_one() {
        let room = Room::default();
        let [mut long, mut short] = [Duration::ZERO; 2].map(upload);
        for size in (1..=3 * 16).map(|mib| mib * MIB) {
            assert!(grow(&room, &mut long, (size, 3 * SIZE), false));
        }
        assert!(grow(&room, &mut short, (MIB, MIB), false));
    }

    #[test]
    fn the_newest_go_first_and_every_third_grant_is_the_oldest() {
        let room = Room::default();
        let reserving = fill(&room, NEW_FOR).into_iter().rev();
        let mut waiters = [NEW_FOR; 9].map(upload);
        for claim in &mut waiters {
            assert!(!grow(&room, claim, (MIB, MIB), false));
        }
        reserving.take(4).for_each(|claim| room.release(claim));
        // The one that ended `fill` is the oldest.
        assert_eq!(room.waiting(), 6);
        let has_room = waiters.map(|mut claim| grow(&room, &mut claim, (MIB, MIB), false));
        assert_eq!(has_room[..6], [false; 6]);
        assert_eq!(has_room[6..], [true; 3]);
    }

    #[test]
    fn any_requests_in_any_order_finish_within_the_bound() {
        let mut random = fastrand::Rng::with_seed(1);
        for longest in [MIB, 6 * MIB, 2 * SIZE].repeat(30) {
            let room = Room::default();
            let request = |n: usize| {
                let kind = [Kind::Upload, Kind::Line][usize::from(n.is_multiple_of(5))];
                (Claim::new(kind), 0, random.usize(1..=longest))
            };
            let mut requests: Vec<_> = (0..60).map(request).collect();
            while !requests.is_empty() {
                random.shuffle(&mut requests);
                let mut has_moved = false;
                for (claim, size, len) in &mut requests {
                    let wanted = (*size + random.usize(1..=*len / 4 + 1)).min(*len);
                    let known = if claim.kind == Kind::Line {
                        wanted
                    } else {
                        *len
                    };
                    let asked = claim.ticket.map_or(wanted, |_| *size + 1);
                    if grow(&room, claim, (asked, known), random.u8(..8) == 0) {
                        (*size, has_moved) = (asked, true);
                        claim.began -= NEW_FOR / 2;
                    }
                }
                assert!(has_moved, "they wait for each other");
                let total: usize = requests.iter().map(|(_, size, _)| size).sum();
                assert!(total <= SIZE / 8 * OPEN_TO_ARRIVED + longest.max(SIZE / 4));
                let finished = requests.extract_if(.., |(_, size, len)| size == len);
                finished.for_each(|(claim, ..)| room.release(claim));
            }
            let state = room.state.lock();
            assert_eq!((state.taken, room.waiting()), (Taken::default(), 0));
            assert!(state.granted.is_empty());
        }
    }
}
