//! Points in time, and how memcached's expiry numbers map onto them.

/// Whole seconds since the Unix epoch, on the caller's clock. It must never go back.
pub type Time = u64;

/// The first second in which an item is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Expiry(Time);

/// Thirty days. A larger expiry number is a Unix time.
const LONGEST_RELATIVE: u64 = 30 * 24 * 60 * 60;

impl Expiry {
    /// The item stays until it is deleted or evicted. Later than every other expiry.
    pub const NEVER: Self = Self(Time::MAX);

    /// The item is gone from `time` on.
    pub const fn at(time: Time) -> Self {
        Self(time)
    }

    /// Reads a protocol's expiry number: 0 is never, up to thirty days is seconds from now, more
    /// is a Unix time, and a negative or past one has expired already.
    #[inline]
    pub fn from_exptime(exptime: i64, now: Time) -> Self {
        match u64::try_from(exptime) {
            Ok(0) => Self::NEVER,
            Ok(seconds @ ..=LONGEST_RELATIVE) => Self(now + seconds),
            Ok(time) => Self(time.max(now)),
            Err(_) => Self(now),
        }
    }

    /// When the item expires, if ever.
    pub fn time(self) -> Option<Time> {
        (self != Self::NEVER).then_some(self.0)
    }

    /// The seconds that the item has left, if it expires.
    pub fn remaining(self, now: Time) -> Option<u64> {
        self.time().map(|time| time.saturating_sub(now))
    }

    /// Whether the item is gone at `now`.
    #[inline]
    pub fn has_passed(self, now: Time) -> bool {
        self.0 <= now
    }

    /// The time, or `Time::MAX` for never.
    pub(crate) const fn deadline(self) -> Time {
        self.0
    }
}

impl Default for Expiry {
    fn default() -> Self {
        Self::NEVER
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expiry_numbers_are_read_as_memcached_reads_them() {
        let now = 1_800_000_000;
        let remaining = |exptime| Expiry::from_exptime(exptime, now).remaining(now);
        assert_eq!(remaining(0), None);
        assert_eq!(remaining(1), Some(1));
        assert_eq!(remaining(2_592_000), Some(2_592_000));
        assert_eq!(remaining(2_592_001), Some(0));
        assert_eq!(remaining(-1), Some(0));
        assert_eq!(remaining(1_800_000_007), Some(7));
        assert_eq!(remaining(i64::MAX), Some(i64::MAX as u64 - now));
    }
}
