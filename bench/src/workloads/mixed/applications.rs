//! Kinds of application, each a source of requests that reacts to the server's answers.
//!
//! Time is measured in turns. In one turn, a mix writes about as much as the cache holds.

use std::ops::Range;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use rand_distr::{Exp1, StandardNormal, Zipf};

/// The key and what a server adds to it, roughly.
const OVERHEAD: f64 = 60.0;
const LONGEST_VALUE: f64 = 900_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// Pages of skewed popularity, stored when they miss.
    Pages,
    /// Each visit reads a session and writes it back with another length.
    Sessions,
    /// Taken with `add`, tried by somebody else, and released.
    Locks,
    /// `incr`, and `add` on a miss.
    Counters,
    /// Every message is added, and some come again a little later.
    Duplicates,
    /// Written, and read once after a delay.
    Queue,
    /// Pages that are asked for only once.
    Scan,
    /// Pages that are equally popular, until all are replaced by others.
    Shifting,
}

impl Kind {
    pub(crate) const ALL: [Self; 8] = [
        Self::Pages,
        Self::Sessions,
        Self::Locks,
        Self::Counters,
        Self::Duplicates,
        Self::Queue,
        Self::Scan,
        Self::Shifting,
    ];

    /// Whether it writes enough to fill a cache.
    pub(crate) fn is_bulky(self) -> bool {
        !matches!(self, Self::Locks | Self::Counters | Self::Duplicates)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Get,
    Set,
    /// Its value is a number.
    Add,
    Incr,
    Delete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Request {
    pub(crate) kind: Kind,
    pub(crate) command: Command,
    pub(crate) key: u64,
    pub(crate) value_len: usize,
    /// In turns, or 0 for none.
    pub(crate) ttl: u32,
    /// The application hopes that the key has an item, so the answer counts as a hit or a miss.
    pub(crate) is_scored: bool,
}

impl Request {
    /// What the application does next, given whether the key had an item.
    pub(crate) fn follow_up(self, was_found: bool) -> Option<Self> {
        let command = match (self.kind, self.command, was_found) {
            (Kind::Pages | Kind::Scan | Kind::Shifting, Command::Get, false) => Command::Set,
            (Kind::Sessions, Command::Get, _) => Command::Set,
            (Kind::Counters, Command::Incr, false) => Command::Add,
            (Kind::Locks, Command::Add, _) if self.is_scored => Command::Delete,
            _ => return None,
        };
        Some(Self {
            command,
            is_scored: false,
            ..self
        })
    }
}

#[derive(Debug)]
pub(crate) struct Application {
    pub(crate) kind: Kind,
    /// How often it acts in a turn.
    pub(crate) rate: f64,
    median_len: f64,
    /// Of the logarithm of the lengths.
    spread: f64,
    ttl: u32,
    /// How many keys it has in use or, if it keeps making new ones, how many it makes before it
    /// comes back to one.
    keys: f64,
    exponent: f64,
    acts: u64,
}

impl Application {
    /// One that writes about `share` of the bytes, if it is bulky, in a cache of `memory` bytes.
    pub(crate) fn draw(kind: Kind, share: f64, memory: f64, rng: &mut SmallRng) -> Self {
        let mut between = |range: Range<f64>| {
            let logarithm = rng.random_range(range.start.ln()..range.end.ln());
            logarithm.exp()
        };
        let median_len = between(match kind {
            Kind::Pages | Kind::Shifting => 200.0..20_000.0,
            Kind::Sessions => 200.0..4000.0,
            Kind::Queue => 200.0..20_000.0,
            Kind::Scan => 200.0..200_000.0,
            Kind::Locks | Kind::Counters | Kind::Duplicates => 1.0..1.1,
        });
        let spread = if kind.is_bulky() {
            between(0.05..1.0)
        } else {
            0.0
        };
        let to_fill = memory / (median_len * (spread * spread / 2.0).exp() + OVERHEAD);
        let writes = share * to_fill;
        let (rate, keys) = match kind {
            Kind::Pages => (writes * 3.0, to_fill * between(0.5..10.0)),
            Kind::Shifting => (
                writes * 4.0,
                (writes * between(0.3..2.0)).min(to_fill / 2.0),
            ),
            Kind::Sessions => (writes, writes * between(0.05..0.7)),
            Kind::Queue => (writes, writes * between(0.05..0.8)),
            Kind::Scan => (writes, 0.0),
            Kind::Locks => (2000.0, 2000.0 * between(0.001..0.5)),
            Kind::Counters => {
                let keys = between(200.0..10_000.0);
                (keys / between(0.1..1.0), keys)
            }
            Kind::Duplicates => {
                let rate = between(1000.0..50_000.0);
                (rate, rate * between(0.02..0.5))
            }
        };
        // Longer than a server needs to keep the item for a hit, but for the oldest pages.
        let ttl = between(5.0..30.0) as u32;
        Self {
            kind,
            rate,
            median_len,
            spread,
            ttl: if ttl > 15 { 0 } else { ttl },
            keys: keys.max(1.0).round(),
            exponent: between(0.7..1.2),
            acts: 0,
        }
    }

    /// The next one or two requests.
    pub(crate) fn act(&mut self, rng: &mut SmallRng, mut send: impl FnMut(Request)) {
        let (now, keys) = (self.acts, self.keys as u64);
        self.acts += 1;
        let mut ask = |command, number: u64, is_scored| {
            let key = (self.kind as u64) << 56 | number;
            // A page always has the same length, and a session a new one each time.
            let version = if self.kind == Kind::Sessions { now } else { 0 };
            let normal: f64 = SmallRng::seed_from_u64(key ^ version << 28).sample(StandardNormal);
            let value_len = (self.median_len * (self.spread * normal).exp()).min(LONGEST_VALUE);
            send(Request {
                kind: self.kind,
                command,
                key,
                value_len: value_len as usize,
                ttl: self.ttl,
                is_scored,
            });
        };
        match self.kind {
            Kind::Pages => {
                let ranks = Zipf::new(self.keys, self.exponent).expect("both are positive");
                ask(Command::Get, rng.sample(ranks) as u64, true);
            }
            Kind::Shifting => {
                let era = now / (3.0 * self.rate) as u64;
                ask(Command::Get, era * keys + rng.random_range(0..keys), true);
            }
            Kind::Scan => ask(Command::Get, now, false),
            Kind::Sessions => {
                // One visit in eight starts a session, and the oldest is abandoned.
                let newest = now / 8;
                match now % 8 {
                    0 => ask(Command::Set, newest, false),
                    _ => ask(
                        Command::Get,
                        newest.saturating_sub(rng.random_range(0..keys)),
                        true,
                    ),
                }
            }
            Kind::Counters => ask(Command::Incr, now % keys, now >= keys),
            Kind::Locks | Kind::Queue => {
                let [first, second] = match self.kind {
                    Kind::Locks => [Command::Add, Command::Add],
                    _ => [Command::Set, Command::Get],
                };
                ask(first, now, false);
                if let Some(earlier) = now.checked_sub(keys) {
                    ask(second, earlier, true);
                }
            }
            Kind::Duplicates => {
                ask(Command::Add, now, false);
                let delay = self.keys * rng.sample::<f64, _>(Exp1);
                if let Some(earlier) = now.checked_sub(delay as u64).filter(|_| now % 5 == 0) {
                    ask(Command::Add, earlier, true);
                }
            }
        }
    }
}
