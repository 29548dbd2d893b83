//! Relating the times in a file to the clock of the server that reads it.
//!
//! A server's clock starts at the system's time and then runs steadily, so the two differ once the
//! system's clock is set. A file records the difference, and the next server corrects the file's
//! times by it. An item keeps its remaining time to live, less the time during which no server ran.

use std::time::SystemTime;

use memlark_store::Time;

use crate::clock::Clock;

/// The seconds by which one clock is ahead of another, or behind it if they are negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lead(i64);

impl Lead {
    pub(super) fn new(seconds: u64, is_behind: bool) -> Self {
        let seconds = i64::try_from(seconds).unwrap_or(i64::MAX);
        Self(if is_behind { -seconds } else { seconds })
    }

    pub(super) fn seconds(self) -> u64 {
        self.0.unsigned_abs()
    }

    pub(super) fn is_behind(self) -> bool {
        self.0 < 0
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    pub(super) fn minus(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    /// Converts a time on the clock that is ahead by this lead to the other clock.
    #[inline]
    pub(super) fn correct(self, time: Time) -> Time {
        time.saturating_add_signed(self.0.saturating_neg())
    }
}

/// The server's time, and how far that was ahead of the system's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Reading {
    pub(super) now: Time,
    pub(super) ahead: Lead,
}

impl Reading {
    pub(super) fn of(clock: &Clock) -> Self {
        let now = clock.precisely();
        let system = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let millis = now.as_millis() as i64 - system.as_millis() as i64;
        Self {
            now: now.as_secs(),
            // Rounded up, so that no expired item comes back. A lead under 100 ms is jitter, and
            // counts as none.
            ahead: Lead((millis + 900).div_euclid(1000)),
        }
    }

    /// How far the saved clock is ahead of a clock that now reads `present`: by as much as it was
    /// ahead of the system's clock, or more if the system's clock has gone back since.
    #[inline]
    pub(super) fn lead_over(self, present: Time) -> Lead {
        let least = Lead::new(self.now.abs_diff(present), self.now < present);
        self.ahead.max(least)
    }
}
