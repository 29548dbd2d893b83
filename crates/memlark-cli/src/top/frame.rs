//! What one round of readings says, for each server and for all together.

use std::time::SystemTime;

use super::probe::{Probe, Reading};

pub(super) struct Frame {
    pub(super) time: SystemTime,
    /// Each server with its figures, or with an error that names it.
    pub(super) servers: Vec<(String, Result<Figures, String>)>,
    /// The total for the servers that answered.
    pub(super) total: Option<Figures>,
    /// The busiest first.
    pub(super) hot_keys: Vec<HotKey>,
    /// How many of the servers that answered do not tell their hot keys.
    pub(super) without_hot_keys: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Figures {
    /// `None` until there are two readings, and after the counters have been reset.
    pub(super) rates: Option<Rates>,
    pub(super) items: u64,
    pub(super) bytes: u64,
    pub(super) limit: u64,
    pub(super) connections: u64,
}

/// Rates per second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rates {
    pub(super) hits: f64,
    pub(super) misses: f64,
    pub(super) sets: f64,
    pub(super) evictions: f64,
    pub(super) bytes_in: f64,
    pub(super) bytes_out: f64,
}

/// A hot key's rates per second, averaged over the server's own window.
pub(super) struct HotKey {
    pub(super) key: Vec<u8>,
    pub(super) server: String,
    pub(super) requests: f64,
    pub(super) bytes: f64,
}

impl Frame {
    pub(super) fn of(probes: &[Probe]) -> Self {
        let (mut servers, mut hot_keys, mut without_hot_keys) = (Vec::new(), Vec::new(), 0);
        for probe in probes {
            let reading = probe.reading();
            let figures = reading.map(|it| Figures::of(it, probe.earlier.as_ref()));
            servers.push((probe.server.clone(), figures.map_err(String::from)));
            match reading.map(|it| &it.hot_keys) {
                Ok(Some(hot)) => hot_keys.extend(hot.by_requests.iter().map(|it| HotKey {
                    key: it.key.clone(),
                    server: probe.server.clone(),
                    requests: it.requests as f64 / hot.window as f64,
                    bytes: it.bytes as f64 / hot.window as f64,
                })),
                Ok(None) => without_hot_keys += 1,
                Err(_) => {}
            }
        }
        hot_keys.sort_by(|a, b| b.requests.total_cmp(&a.requests));
        let answers = servers.iter().filter_map(|(_, it)| it.as_ref().ok());
        Self {
            time: SystemTime::now(),
            total: answers.copied().reduce(Figures::plus),
            servers,
            hot_keys,
            without_hot_keys,
        }
    }

    pub(super) fn answering(&self) -> usize {
        self.servers.iter().filter(|(_, it)| it.is_ok()).count()
    }
}

impl Figures {
    fn of(reading: &Reading, earlier: Option<&Reading>) -> Self {
        let level = |name| reading.stats.number(name).unwrap_or(0);
        Self {
            rates: earlier.and_then(|earlier| Rates::between(earlier, reading)),
            items: level("curr_items"),
            bytes: level("bytes"),
            limit: level("limit_maxbytes"),
            connections: level("curr_connections"),
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            rates: self
                .rates
                .into_iter()
                .chain(other.rates)
                .reduce(Rates::plus),
            items: self.items.saturating_add(other.items),
            bytes: self.bytes.saturating_add(other.bytes),
            limit: self.limit.saturating_add(other.limit),
            connections: self.connections.saturating_add(other.connections),
        }
    }
}

impl Rates {
    /// `None` if a counter has gone down, as after a restart or `stats reset`.
    fn between(earlier: &Reading, later: &Reading) -> Option<Self> {
        let seconds = (later.taken_at - earlier.taken_at).as_secs_f64();
        let rate = |name| {
            let [earlier, later] = [earlier, later].map(|it| it.stats.number(name).unwrap_or(0));
            later.checked_sub(earlier).map(|rise| rise as f64 / seconds)
        };
        Some(Self {
            hits: rate("get_hits")?,
            misses: rate("get_misses")?,
            sets: rate("cmd_set")?,
            evictions: rate("evictions")?,
            bytes_in: rate("bytes_read")?,
            bytes_out: rate("bytes_written")?,
        })
    }

    fn plus(self, other: Self) -> Self {
        Self {
            hits: self.hits + other.hits,
            misses: self.misses + other.misses,
            sets: self.sets + other.sets,
            evictions: self.evictions + other.evictions,
            bytes_in: self.bytes_in + other.bytes_in,
            bytes_out: self.bytes_out + other.bytes_out,
        }
    }

    pub(super) fn gets(self) -> f64 {
        self.hits + self.misses
    }

    pub(super) fn hit_ratio(self) -> Option<f64> {
        (self.gets() > 0.0).then(|| self.hits / self.gets())
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::*;
    use crate::protocol::stats::Stats;

    fn reading(taken_at: Instant, hits: u64, misses: u64) -> Reading {
        let stats = [("get_hits", hits), ("get_misses", misses)];
        Reading {
            taken_at,
            stats: Stats(
                stats
                    .map(|(name, it)| (name.into(), it.to_string().into()))
                    .into(),
            ),
            hot_keys: None,
        }
    }

    #[test]
    fn rates_cover_the_time_between_two_readings_and_no_reset() {
        let start = Instant::now();
        let after = |hits, misses| {
            let later = reading(start + Duration::from_secs(2), hits, misses);
            Rates::between(&reading(start, 100, 100), &later)
        };
        let rates = after(130, 110).unwrap();
        assert_eq!((rates.gets(), rates.hit_ratio()), (20.0, Some(0.75)));
        assert_eq!(rates.plus(after(100, 120).unwrap()).hit_ratio(), Some(0.5));
        assert_eq!(after(100, 100).unwrap().hit_ratio(), None);
        assert_eq!(after(5, 200), None);
    }
}
