//! The bound on the memory of unfinished handshakes.
//!
//! A handshake needs a place, and places are given out while their memory is under a limit. Those
//! without one wait in order of arrival, with their bytes still in their sockets. While any wait,
//! a handshake whose client is late gives way. Its place goes to the newest waiter, since those who
//! came along with a late client are likely to be late too.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;

/// No handshake starts while the others hold this much.
const LIMIT: usize = 4 << 20;

/// No handshake grows while they all hold this much.
const HARD_LIMIT: usize = 6 << 20;

/// The least that a place is charged: about what a usual handshake holds.
const LEAST_SIZE: usize = 48 << 10;

#[derive(Default)]
pub(crate) struct Places(Mutex<State>);

/// By order of arrival.
type Queue = BTreeMap<u64, Waker>;

#[derive(Default)]
struct State {
    last_number: u64,
    sizes: HashMap<u64, usize>,
    total: usize,
    waiting: Queue,
    /// Those to wake when someone has to wait.
    late: HashMap<u64, Waker>,
}

/// One handshake's place, or its turn in the queue for one. Dropping it gives that up.
pub(crate) struct Place {
    places: Arc<Places>,
    number: u64,
}

impl Places {
    /// Takes a place, or else calls the waker when there is one.
    pub(crate) fn request(self: &Arc<Self>, waker: &dyn Fn() -> Waker) -> Place {
        let mut state = self.0.lock();
        state.last_number += 1;
        let number = state.last_number;
        if state.waiting.is_empty() && state.total < LIMIT {
            state.charge(number, LEAST_SIZE);
        } else {
            state.waiting.insert(number, waker());
            state.late.drain().for_each(|(_, waker)| waker.wake());
        }
        let places = Arc::clone(self);
        Place { places, number }
    }
}

impl Place {
    pub(crate) fn is_granted(&self) -> bool {
        self.places.0.lock().sizes.contains_key(&self.number)
    }

    /// Notes what the handshake holds now, and says whether there is room for that.
    pub(crate) fn resize(&self, size: usize) -> bool {
        let mut state = self.places.0.lock();
        let before = state.total;
        state.charge(self.number, size.max(LEAST_SIZE));
        let fits = state.total <= HARD_LIMIT.max(before);
        state.grant_one(BTreeMap::pop_first);
        fits
    }

    /// For a handshake whose client is late. If others wait, gives the place up and says so. If
    /// not, calls the waker when someone does.
    pub(crate) fn give_way(&self, waker: &dyn Fn() -> Waker) -> bool {
        let mut state = self.places.0.lock();
        if state.waiting.is_empty() {
            state.late.insert(self.number, waker());
            return false;
        }
        state.remove(self.number);
        state.grant_one(BTreeMap::pop_last);
        true
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut state = self.places.0.lock();
        state.remove(self.number);
        state.grant_one(BTreeMap::pop_first);
    }
}

impl State {
    fn charge(&mut self, number: u64, size: usize) {
        self.total += size;
        self.total -= self.sizes.insert(number, size).unwrap_or(0);
    }

    fn remove(&mut self, number: u64) {
        self.total -= self.sizes.remove(&number).unwrap_or(0);
        self.waiting.remove(&number);
        self.late.remove(&number);
    }

    /// Only one, since its size is not known yet. It lets the next in when it reports that.
    fn grant_one(&mut self, pick: fn(&mut Queue) -> Option<(u64, Waker)>) {
        if self.total < LIMIT
            && let Some((number, waker)) = pick(&mut self.waiting)
        {
            self.charge(number, LEAST_SIZE);
            waker.wake();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn waker() -> Waker {
        Waker::noop().clone()
    }

    /// Two places that together just reach the limit, and three who wait.
    fn crowded() -> ([Place; 2], [Place; 3]) {
        let places = Arc::<Places>::default();
        let holders = [(); 2].map(|()| places.request(&waker));
        assert!(holders[1].resize(LIMIT - LEAST_SIZE));
        assert!(!holders[0].give_way(&waker));
        (holders, [(); 3].map(|()| places.request(&waker)))
    }

    #[test]
    fn a_finished_handshake_lets_the_oldest_waiter_in() {
        let ([finished, _other], waiters) = crowded();
        assert_eq!(waiters.each_ref().map(Place::is_granted), [false; 3]);
        drop(finished);
        let granted = waiters.each_ref().map(Place::is_granted);
        assert_eq!(granted, [true, false, false]);
    }

    #[test]
    fn a_late_handshake_lets_the_newest_waiter_in() {
        let ([late, _other], waiters) = crowded();
        assert!(late.give_way(&waker));
        drop(late);
        let granted = waiters.each_ref().map(Place::is_granted);
        assert_eq!(granted, [false, false, true]);
    }

    #[test]
    fn only_the_handshake_that_grows_past_the_hard_limit_is_refused() {
        let ([usual, large], _waiters) = crowded();
        assert!(!large.resize(HARD_LIMIT));
        assert!(usual.resize(LEAST_SIZE));
    }
}
