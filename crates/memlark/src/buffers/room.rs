//! Room for long requests that are still arriving.
//!
//! The requests of one kind may together hold a certain amount of memory: their *share*. A request
//! takes room as its bytes come, but only while all the rest of it would fit too. So the last
//! request to take room can always finish, which frees enough for the one before it, and requests
//! cannot deadlock. Once the share is used up, a request books all that it still needs from a
//! *reserve*. A few requests then finish side by side, instead of all competing for what comes
//! free.
//!
//! | A request | May take |
//! | --- | --- |
//! | that has taken long | 3/4 of the share, so that slow clients leave room for quick ones |
//! | that has just begun | the whole share |
//! | that does not fit there | its rest from the reserve (half the share, or more for one value) |
//! | whose rest is in its socket | a further quarter, since it waits for nobody |

use std::collections::BTreeMap;
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Waker;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A request counts as quick for this long after it first had room.
const QUICK: Duration = Duration::from_millis(500);

/// The least room for requests that have fully arrived in their sockets, however small the share.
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
    /// The total memory that the request needs now, and at its end as far as that is known.
    pub(crate) size: usize,
    pub(crate) final_size: usize,
}

/// One request's part of a room.
pub(super) struct Claim {
    pub(super) kind: Kind,
    /// The bytes taken from the share, from the reserve, and from the extra room for requests that
    /// have fully arrived.
    held: usize,
    reserved: usize,
    held_as_arrived: usize,
    began: Option<Instant>,
    /// This request may use the reserve only while all requests together stay within this. It never
    /// falls, even if the share does.
    ceiling: usize,
    /// Its place in the queue, which it keeps from one wait to the next.
    ticket: Option<u64>,
    pub(super) is_waiting: bool,
}

impl Claim {
    pub(super) fn new(kind: Kind) -> Self {
        Self {
            kind,
            held: 0,
            reserved: 0,
            held_as_arrived: 0,
            began: None,
            ceiling: if kind == Kind::Line { usize::MAX } else { 0 },
            ticket: None,
            is_waiting: false,
        }
    }

    /// How much memory the request may take. There is no limit once it has booked from the reserve.
    pub(super) fn size(&self) -> usize {
        match self.reserved {
            0 => self.held + self.held_as_arrived,
            _ => usize::MAX,
        }
    }
}

#[derive(Default)]
pub(super) struct Room {
    state: Mutex<State>,
    waiting: AtomicUsize,
}

#[derive(Default)]
struct State {
    taken: Taken,
    held_as_arrived: usize,
    queue: BTreeMap<u64, (Need, Waker)>,
    tickets: u64,
    wakes_newest: bool,
}

#[derive(Clone, Copy, Default)]
struct Taken {
    held: usize,
    reserved: usize,
}

/// What decides whether a request fits.
#[derive(Clone, Copy)]
struct Need {
    rest: usize,
    limit: usize,
    /// What the request would book from the reserve, and the reserve's size.
    reservation: usize,
    reserve: usize,
    ceiling: usize,
}

impl Need {
    fn fits_in_share(&self, taken: Taken) -> bool {
        // However long one value is, the last quarter of the share stays free for quick requests.
        let overrun = (taken.reserved.saturating_sub(self.reserve)).min(self.reserve / 2 * 3);
        taken.held + overrun + self.rest <= self.limit
    }

    fn fits_in_reserve(&self, taken: Taken) -> bool {
        let reserved = taken.reserved + self.reservation;
        (reserved <= self.reserve || self.reservation > self.reserve)
            && taken.held + reserved <= self.ceiling
    }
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
        claim.ceiling = (claim.ceiling.max(share / 2 * 3)).max(wish.final_size + share / 4);
        let need = Need {
            rest,
            limit: if is_quick { share } else { share / 4 * 3 },
            // A line's length is unknown, so one line at a time books the whole reserve.
            reservation: match claim.kind {
                Kind::Upload => rest,
                Kind::Line => share / 2,
            },
            reserve: share / 2,
            ceiling: claim.ceiling,
        };

        let mut state = self.state.lock();
        state.dequeue(claim);
        let room_for_arrived = (share / 4).max(LEAST_FOR_ARRIVED);
        if growth == 0 || need.fits_in_share(state.taken) {
            state.taken.held += growth;
            claim.held += growth;
        } else if state.held_as_arrived + rest <= room_for_arrived && has_arrived() {
            state.held_as_arrived += growth;
            claim.held_as_arrived += growth;
        } else if need.fits_in_reserve(state.taken) {
            state.taken.reserved += need.reservation;
            claim.reserved = need.reservation;
        } else {
            state.enqueue(claim, need, waker());
        }
        self.waiting.store(state.queue.len(), Relaxed);
        if !claim.is_waiting {
            claim.began.get_or_insert_with(Instant::now);
        }
        !claim.is_waiting
    }

    pub(super) fn release(&self, mut claim: Claim) {
        let mut state = self.state.lock();
        state.dequeue(&mut claim);
        state.taken.held -= claim.held;
        state.taken.reserved -= claim.reserved;
        state.held_as_arrived -= claim.held_as_arrived;
        state.wake_those_that_fit();
        self.waiting.store(state.queue.len(), Relaxed);
    }
}

impl State {
    fn enqueue(&mut self, claim: &mut Claim, need: Need, waker: Waker) {
        self.tickets += 1;
        let ticket = *claim.ticket.get_or_insert(self.tickets);
        self.queue.insert(ticket, (need, waker));
        claim.is_waiting = true;
    }

    fn dequeue(&mut self, claim: &mut Claim) {
        if let Some(ticket) = claim.ticket.filter(|_| mem::take(&mut claim.is_waiting)) {
            self.queue.remove(&ticket);
        }
    }

    /// Wakes the oldest and the newest waiting request alternately, so that neither a crowd that
    /// stalled earlier nor a stream of newcomers keeps a client out.
    fn wake_those_that_fit(&mut self) {
        let mut taken = self.taken;
        loop {
            let fits = |(_, (need, _)): &(&u64, &(Need, Waker))| {
                need.fits_in_share(taken) || need.fits_in_reserve(taken)
            };
            let next = match self.wakes_newest {
                true => self.queue.iter().rfind(fits),
                false => self.queue.iter().find(fits),
            };
            let ticket = next.map(|(&ticket, _)| ticket);
            let Some((need, waker)) = ticket.and_then(|ticket| self.queue.remove(&ticket)) else {
                return;
            };
            match need.fits_in_share(taken) {
                true => taken.held += need.rest,
                false => taken.reserved += need.reservation,
            }
            self.wakes_newest = !self.wakes_newest;
            waker.wake();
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

    /// Starts uploads of 1 MiB, each of which takes 512 KiB, until one has to wait.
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
        assert_eq!(fill(&room, Instant::now().checked_sub(QUICK)).len(), 23 + 8);
        assert_eq!(fill(&room, None).len(), 8);
        let mut claim = Claim::new(Kind::Upload);
        assert!(!grow(&room, &mut claim, (MIB, MIB), false));
        assert!(grow(&room, &mut claim, (MIB, MIB), true));
    }

    #[test]
    fn a_value_longer_than_the_share_leaves_room_for_a_quick_one() {
        let room = Room::default();
        let [mut long, mut quick] = [Kind::Upload; 2].map(Claim::new);
        assert!(grow(&room, &mut long, (MIB, 3 * SHARE), false));
        assert!(grow(&room, &mut quick, (MIB, MIB), false));
    }

    #[test]
    fn the_oldest_and_the_newest_are_woken_first() {
        let room = Room::default();
        let holders = fill(&room, None).into_iter().rev();
        (0..20).for_each(|_| drop(fill(&room, None)));
        let tickets = || Vec::from_iter(room.state.lock().queue.keys().copied());
        let before = tickets();
        holders.take(2).for_each(|it| room.release(it));
        // The first to be woken has not taken its room by the second release.
        assert_eq!(tickets(), before[2..before.len() - 1]);
    }

    #[test]
    fn any_uploads_in_any_order_finish_within_the_bound() {
        let mut random = fastrand::Rng::with_seed(1);
        for longest in [MIB, 6 * MIB, 2 * SHARE].repeat(30) {
            let room = Room::default();
            let upload = |_| (Claim::new(Kind::Upload), 0, random.usize(1..=longest));
            let mut uploads: Vec<_> = (0..60).map(upload).collect();
            while !uploads.is_empty() {
                random.shuffle(&mut uploads);
                let mut has_moved = false;
                for (claim, size, len) in &mut uploads {
                    let wanted = (*size + random.usize(1..=*len / 4 + 1)).min(*len);
                    if grow(&room, claim, (wanted, *len), false) {
                        (*size, has_moved) = (wanted, true);
                        if random.bool() {
                            claim.began = Instant::now().checked_sub(QUICK);
                        }
                    }
                }
                assert!(has_moved, "they wait for each other");
                let total: usize = uploads.iter().map(|(_, size, _)| size).sum();
                assert!(total <= (SHARE / 2 * 3).max(longest + SHARE / 4));
                let finished = uploads.extract_if(.., |(_, size, len)| size == len);
                finished.for_each(|(claim, ..)| room.release(claim));
            }
            let Taken { held, reserved } = room.state.lock().taken;
            assert_eq!((held, reserved, room.waiting()), (0, 0, 0));
        }
    }
}
