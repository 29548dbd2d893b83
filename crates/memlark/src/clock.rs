//! The server's time.

use std::time::{Duration, Instant, SystemTime};

use memlark_store::Time;
use parking_lot::Mutex;

use crate::config::Settings;

/// Unix time as it was at start-up, plus monotonic time since. Setting the system's clock neither
/// expires items nor keeps them alive.
pub(crate) enum Clock {
    Steady(Reading),
    /// For tests, which can stop it and move it on.
    Movable(Mutex<Reading>),
}

pub(crate) struct Reading {
    unix: Duration,
    /// When the reading was taken, or `None` while the clock stands still.
    taken: Option<Instant>,
}

/// The clock is moved no further than the year 36,000, so that adding to a time never overflows.
const LATEST: Duration = Duration::from_secs(1 << 40);

impl Reading {
    fn of_system(running: bool) -> Self {
        Self::at(
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
            running,
        )
    }

    /// A clock stops on a whole second, so that moving it by a fraction has the same effect in
    /// every run of a test.
    fn at(unix: Duration, running: bool) -> Self {
        Self {
            unix: if running {
                unix
            } else {
                Duration::from_secs(unix.as_secs())
            },
            taken: running.then(Instant::now),
        }
    }

    #[inline]
    fn now(&self) -> Duration {
        self.unix + self.taken.map_or(Duration::ZERO, |taken| taken.elapsed())
    }
}

impl Clock {
    pub(crate) fn new(settings: &Settings) -> Self {
        match settings.test_mode {
            true => Self::Movable(Mutex::new(Reading::of_system(!settings.clock_stopped))),
            false => Self::Steady(Reading::of_system(true)),
        }
    }

    /// Sets a movable clock to the system's time again, which may be earlier.
    pub(crate) fn reset(&self, settings: &Settings) {
        if let Self::Movable(reading) = self {
            *reading.lock() = Reading::of_system(!settings.clock_stopped);
        }
    }

    #[inline]
    pub(crate) fn precisely(&self) -> Duration {
        match self {
            Self::Steady(reading) => reading.now(),
            Self::Movable(reading) => reading.lock().now(),
        }
    }

    #[inline]
    pub(crate) fn now(&self) -> Time {
        self.precisely().as_secs()
    }

    /// Moves a movable clock on.
    pub(crate) fn advance(&self, by: Duration) {
        if let Self::Movable(reading) = self {
            let mut reading = reading.lock();
            reading.unix = reading.unix.saturating_add(by).min(LATEST);
        }
    }

    /// Stops or starts a movable clock.
    pub(crate) fn set_running(&self, running: bool) {
        if let Self::Movable(reading) = self {
            let mut reading = reading.lock();
            if reading.taken.is_some() != running {
                *reading = Reading::at(reading.now(), running);
            }
        }
    }
}
