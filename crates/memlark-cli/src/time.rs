//! Lengths of time, and the protocol's two ways to write an expiry.

use std::str::FromStr;
use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow, ensure};

/// The protocol takes any larger expiry for a Unix time.
pub(crate) const LONGEST_RELATIVE: u64 = 30 * 24 * 60 * 60;

/// A length of time in whole seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seconds(pub(crate) u64);

impl Seconds {
    /// The expiry to send for this long after `now`.
    pub(crate) fn exptime(self, now: u64) -> u64 {
        match self.0 {
            ..=LONGEST_RELATIVE => self.0,
            _ => now.saturating_add(self.0),
        }
    }
}

impl FromStr for Seconds {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let duration = duration(text)?;
        // Rounding 500ms down would make an item last for ever.
        ensure!(duration.subsec_nanos() == 0, "it must be whole seconds");
        let seconds = Self(duration.as_secs());
        ensure!(
            seconds.exptime(now()) <= u32::MAX.into(),
            "it ends after 2106"
        );
        Ok(seconds)
    }
}

/// Reads `90`, `250ms` or `1h30m`.
pub(crate) fn duration(text: &str) -> Result<Duration> {
    (text.parse().map(Duration::from_secs))
        .or_else(|_| humantime::parse_duration(text))
        .map_err(|_| anyhow!("write seconds, or a duration such as 5m or 1h30m"))
}

/// Unix time, by this machine's clock.
pub(crate) fn now() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |it| it.as_secs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_come_in_whole_seconds() {
        for (text, seconds) in [("0", 0), ("90", 90), ("1h30m", 5400), ("2d", 172_800)] {
            assert_eq!(text.parse::<Seconds>().unwrap(), Seconds(seconds));
        }
        for text in [
            "",
            "-1",
            "500ms",
            "soon",
            "200years",
            "18446744073709551615",
        ] {
            assert!(text.parse::<Seconds>().is_err(), "{text}");
        }
    }

    #[test]
    fn more_than_thirty_days_is_sent_as_a_date() {
        assert_eq!(Seconds(2_592_000).exptime(7), 2_592_000);
        assert_eq!(Seconds(2_592_001).exptime(7), 2_592_008);
    }
}
