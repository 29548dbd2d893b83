//! One budget for what connections hold between turns: partial requests and unsent replies.
//!
//! A reply shares the pages of a long value with the cache, so they cost nothing here until the
//! item is gone. As the budget fills:
//!
//! | In use | What happens |
//! | --- | --- |
//! | over 1/2 | turns read and write little, so that little more can be left over |
//! | over 3/4 | long requests queue for room, and stalled transfers are dropped sooner |
//! | over 7/8 | short ones that arrive in pieces wait too |
//! | all | writes wait if the cache is full too, and a connection whose replies take more is closed |

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::task::Waker;

use memlark_store::Store;
use parking_lot::Mutex;

/// A request up to this long does not wait behind longer ones.
pub(crate) const SHORT_REQUEST: usize = 64 << 10;

pub(crate) struct Budget {
    limit: usize,
    /// What connections hold, and what they have been granted.
    used: AtomicUsize,
    has_queue: AtomicBool,
    grants: Mutex<Grants>,
}

#[derive(Default)]
struct Grants {
    /// How many have been given and not returned.
    out: usize,
    queue: VecDeque<(Arc<Grant>, Waker)>,
}

/// Room for the whole of one request, once it is given. Taking it all at once means that no two
/// requests can each hold a part and wait for the other's.
pub(super) struct Grant {
    pub(super) len: usize,
    is_given: AtomicBool,
}

impl Grant {
    pub(super) fn is_given(&self) -> bool {
        self.is_given.load(SeqCst)
    }
}

impl Budget {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit,
            used: AtomicUsize::new(0),
            has_queue: AtomicBool::new(false),
            grants: Mutex::default(),
        }
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    #[inline]
    pub(crate) fn used(&self, store: &Store) -> usize {
        self.used.load(SeqCst) + store.detached_bytes()
    }

    pub(crate) fn waiting(&self) -> usize {
        self.grants.lock().queue.len()
    }

    #[inline]
    pub(crate) fn is_tight(&self, store: &Store) -> bool {
        self.used(store) > self.limit / 2
    }

    /// Someone is waiting for room, or soon will be.
    pub(super) fn is_contended(&self, store: &Store) -> bool {
        self.has_queue.load(SeqCst) || self.used(store) > self.limit / 4 * 3
    }

    pub(super) fn is_spent(&self, store: &Store) -> bool {
        self.used(store) > self.limit
    }

    /// A write could only add to it, by evicting a value that a reply still holds.
    pub(crate) fn leaves_no_room_to_write(&self, store: &Store) -> bool {
        self.used(store) > self.limit + store.memory_limit().saturating_sub(store.used_bytes())
    }

    /// Notes that a connection holds `new` bytes in place of `old`.
    pub(super) fn change(&self, old: usize, new: usize, store: &Store) {
        self.used.fetch_add(new.wrapping_sub(old), SeqCst);
        if new < old {
            self.serve_queue(store);
        }
    }

    /// Asks for room. If that is not given at once, `waker` is woken when it is. A request that has
    /// `outgrown` its room goes first, or else each in the queue would get to fill some and then
    /// wait.
    pub(super) fn ask(
        &self,
        len: usize,
        outgrown: Option<Arc<Grant>>,
        waker: impl FnOnce() -> Waker,
        store: &Store,
    ) -> Arc<Grant> {
        let grant = Arc::new(Grant {
            len,
            is_given: AtomicBool::new(false),
        });
        let mut grants = self.grants.lock();
        outgrown
            .iter()
            .for_each(|old| self.take_back(old, &mut grants));
        let place = if outgrown.is_some() {
            0
        } else {
            grants.queue.len()
        };
        let may_go_first = place == 0 || len <= SHORT_REQUEST;
        if !(may_go_first && self.try_give(&grant, &mut grants.out, store)) {
            grants.queue.insert(place, (Arc::clone(&grant), waker()));
            self.has_queue.store(true, SeqCst);
        }
        grant
    }

    /// Returns the room, or leaves the queue.
    pub(super) fn give_back(&self, grant: &Arc<Grant>, store: &Store) {
        self.take_back(grant, &mut self.grants.lock());
        self.serve_queue(store);
    }

    fn take_back(&self, grant: &Arc<Grant>, grants: &mut Grants) {
        if grant.is_given() {
            grants.out -= 1;
            self.used.fetch_sub(grant.len, SeqCst);
        } else {
            grants
                .queue
                .retain(|(waiting, _)| !Arc::ptr_eq(waiting, grant));
        }
    }

    fn try_give(&self, grant: &Grant, out: &mut usize, store: &Store) -> bool {
        let eighths = if grant.len <= SHORT_REQUEST { 7 } else { 6 };
        // With none out, nothing that is held might ever be returned, so one goes ahead anyway.
        let fits = *out == 0 || self.used(store) + grant.len <= self.limit / 8 * eighths;
        if fits {
            *out += 1;
            self.used.fetch_add(grant.len, SeqCst);
            grant.is_given.store(true, SeqCst);
        }
        fits
    }

    fn serve_queue(&self, store: &Store) {
        if !self.has_queue.load(SeqCst) {
            return;
        }
        let Grants { out, queue } = &mut *self.grants.lock();
        while queue
            .front()
            .is_some_and(|(grant, _)| self.try_give(grant, out, store))
        {
            queue
                .pop_front()
                .into_iter()
                .for_each(|(_, waker)| waker.wake());
        }
        self.has_queue.store(!queue.is_empty(), SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use memlark_store::Options;

    use super::*;

    #[test]
    fn long_requests_wait_in_order_and_short_ones_pass() {
        let (budget, store) = (Budget::new(8 << 20), Store::new(Options::default()));
        let ask = |len| budget.ask(len, None, || Waker::noop().clone(), &store);
        let [first, second, third, short] = [5 << 20, 4 << 20, 1 << 20, 1000].map(ask);
        let given = || [&second, &third, &short].map(|grant| grant.is_given());
        assert!(first.is_given());
        assert_eq!(given(), [false, false, true]);

        budget.give_back(&first, &store);
        assert_eq!(given(), [true; 3]);
        [second, third, short]
            .iter()
            .for_each(|grant| budget.give_back(grant, &store));
        assert_eq!((budget.used(&store), budget.waiting()), (0, 0));
    }
}
