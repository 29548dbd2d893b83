//! Telling a client that crawls or has stopped from one that is only slow.

use std::time::{Duration, Instant};

/// A client keeps up by moving this much within the time that it is given.
const STRIDE: usize = 32 << 10;

/// That time, while others wait for the memory that the client holds.
pub(super) const WHILE_OTHERS_WAIT: Duration = Duration::from_secs(2);

/// That time, while nobody waits, but connections hold enough to hurt the cache.
pub(super) const WHILE_MEMORY_IS_SHORT: Duration = Duration::from_secs(10);

/// No event shows that a reader has taken bytes out of a full socket, so it is looked at this often.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Follows one transfer, from the start of its present stride.
pub(super) struct Stride {
    began: Instant,
    /// The bytes read from the socket or written to it since then.
    pub(super) moved: usize,
    /// The bytes that the socket had yet to deliver then.
    undelivered: usize,
    pub(super) next_check: Instant,
}

impl Stride {
    pub(super) fn new(now: Instant, undelivered: usize) -> Self {
        Self {
            began: now,
            moved: 0,
            undelivered,
            next_check: now,
        }
    }

    /// Returns how long the present stride has taken so far.
    pub(super) fn check(&mut self, now: Instant, undelivered: usize) -> Duration {
        if self.moved + self.undelivered >= STRIDE + undelivered {
            *self = Self::new(now, undelivered);
        }
        self.next_check = now + CHECK_INTERVAL;
        now - self.began
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_trickle_falls_behind_however_much_came_before_it() {
        let start = Instant::now();
        let mut pace = Stride::new(start, 0);
        pace.moved = 900_000;
        for seconds in 0..20 {
            pace.moved += 500;
            let now = start + SECOND * (seconds + 1);
            assert_eq!(pace.check(now, 0), SECOND * seconds);
        }
    }

    #[test]
    fn a_reader_moves_what_the_socket_delivers_and_not_what_it_accepts() {
        let start = Instant::now();
        let mut pace = Stride::new(start, STRIDE);
        pace.moved = STRIDE;
        assert_eq!(pace.check(start + SECOND, 2 * STRIDE), SECOND);
        assert_eq!(pace.check(start + 2 * SECOND, STRIDE), Duration::ZERO);
    }
}
