//! The log of failed handshakes. Clients try again at once, so each reason is logged seldom.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

const INTERVAL: Duration = Duration::from_secs(60);

/// Refusals by reason. The reasons are a few fixed texts, so a client cannot make the map grow.
#[derive(Default)]
pub(crate) struct Refusals(Mutex<HashMap<String, Seen>>);

struct Seen {
    logged_at: Instant,
    unlogged: u64,
}

impl Refusals {
    pub(crate) fn log(&self, client: impl Display, reason: &str) {
        let others = match self.count(reason, Instant::now()) {
            None => return,
            Some(0) => String::new(),
            Some(unlogged) => format!(" ({unlogged} more since the last such line)"),
        };
        tracing::warn!("TLS handshake with {client} failed: {reason}{others}");
    }

    /// If this refusal is to be logged, returns how many before it went unlogged.
    fn count(&self, reason: &str, now: Instant) -> Option<u64> {
        let mut reasons = self.0.lock();
        if let Some(seen) = reasons.get_mut(reason)
            && now < seen.logged_at + INTERVAL
        {
            seen.unlogged += 1;
            return None;
        }
        let seen = Seen {
            logged_at: now,
            unlogged: 0,
        };
        let before = reasons.insert(reason.into(), seen);
        Some(before.map_or(0, |seen| seen.unlogged))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_reason_is_logged_once_in_an_interval() {
        let (refusals, start) = (Refusals::default(), Instant::now());
        assert_eq!(refusals.count("a", start), Some(0));
        assert_eq!(refusals.count("a", start), None);
        assert_eq!(refusals.count("b", start), Some(0));
        assert_eq!(refusals.count("a", start + INTERVAL / 2), None);
        assert_eq!(refusals.count("a", start + INTERVAL), Some(2));
    }
}
