//! Telling a client that has stopped from one that is slow. Any byte that moves is progress.

use std::time::{Duration, Instant};

/// How long a client may move no bytes: the short time if others need the memory that it holds, and
/// the long time if that memory only takes room from the cache. If it costs nothing, there is no
/// limit.
pub(super) const SHORT_PATIENCE: Duration = Duration::from_secs(10);
pub(super) const LONG_PATIENCE: Duration = Duration::from_secs(60);

const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Follows one transfer.
pub(super) struct Progress {
    last: Instant,
    next_check: Instant,
    /// The bytes that were between the connection and its client at the last check.
    under_way: Option<usize>,
}

impl Progress {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            last: now,
            next_check: now,
            under_way: None,
        }
    }

    pub(super) fn note(&mut self, now: Instant) {
        self.last = now;
    }

    /// If a check is due, makes it, and returns how long the client has moved no bytes. A full
    /// socket accepts more only in large steps, so a slow reader's progress shows only in
    /// `under_way`.
    pub(super) fn check(
        &mut self,
        now: Instant,
        under_way: impl FnOnce() -> Option<usize>,
    ) -> Option<Duration> {
        if now < self.next_check {
            return None;
        }
        self.next_check = now + CHECK_INTERVAL;
        let under_way = under_way();
        if under_way != self.under_way {
            (self.under_way, self.last) = (under_way, now);
        }
        Some(now - self.last)
    }

    pub(super) fn next_check(&self) -> Instant {
        self.next_check
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_byte_delivered_is_progress() {
        let (start, second) = (Instant::now(), Duration::from_secs(1));
        let mut progress = Progress::new(start);
        let mut still = |at, left| progress.check(start + second * at, || Some(left));
        assert_eq!(still(0, 5000), Some(Duration::ZERO));
        assert_eq!(still(9, 5000), Some(9 * second));
        assert_eq!(still(9, 5000), None);
        assert_eq!(still(10, 4999), Some(Duration::ZERO));
        assert_eq!(still(12, 4999), Some(2 * second));
    }
}
