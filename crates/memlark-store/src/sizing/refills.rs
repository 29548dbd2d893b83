//! What clients do after a miss.
//!
//! Most clients *refill*: they store the item again. A larger cache would have spared them that
//! write, and a smaller one would have caused refills that the real store never saw. Some clients
//! do not refill, as when the item was a session.

use super::sieve::Fingerprint;

/// How many misses can wait for their refills. A later miss may take the place of an earlier one.
const AWAITED: usize = 256;

/// A write that comes more seconds than this after a miss has another cause.
const LONGEST_WAIT: u32 = 10;

/// The counts are halved at this many misses, so that they follow a change.
const MOST_MISSES: u32 = 2048;

/// Even if clients refill every miss, only about this share is seen, since some misses are
/// forgotten before their refills come.
const SEEN_SHARE: f64 = 0.8;

pub(super) struct Refills {
    /// A key's hash, and when it missed.
    awaited: [(u32, u32); AWAITED],
    misses: u32,
    refills: u32,
}

impl Refills {
    pub(super) fn new() -> Self {
        Self {
            awaited: [(0, 0); AWAITED],
            misses: 0,
            refills: 0,
        }
    }

    pub(super) fn note_miss(&mut self, fingerprint: Fingerprint, now: u32) {
        let hash = fingerprint.hash();
        let (replaced, _) = std::mem::replace(&mut self.awaited[place(hash)], (hash, now));
        self.misses += u32::from(replaced != hash);
        if self.misses >= MOST_MISSES {
            (self.misses, self.refills) = (self.misses / 2, self.refills / 2);
        }
    }

    /// Whether a write is a client's answer to a miss.
    pub(super) fn note_write(&mut self, fingerprint: Fingerprint, now: u32) -> bool {
        let awaited = &mut self.awaited[place(fingerprint.hash())];
        let is_refill = awaited.0 == fingerprint.hash()
            && now.saturating_sub(std::mem::take(awaited).1) <= LONGEST_WAIT;
        self.refills += u32::from(is_refill);
        is_refill
    }

    /// Whether a miss on this key would be refilled. Before any have been seen, all are assumed to
    /// be.
    pub(super) fn would_refill(&self, fingerprint: Fingerprint) -> bool {
        let share = f64::from(self.refills + 16) / f64::from(self.misses + 16);
        f64::from(fingerprint.hash()) / f64::from(u32::MAX) * SEEN_SHARE <= share
    }
}

fn place(hash: u32) -> usize {
    hash as usize % AWAITED
}
