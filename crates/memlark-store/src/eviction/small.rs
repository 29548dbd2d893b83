//! Which items are small enough to be kept for longer.
//!
//! They are those of the smallest size bands that together make up a sixteenth of what has lately
//! been added to the store. Their queue has a sixteenth of the memory, so it takes a whole memory's
//! worth of writes to pass through it. Where items are of much the same size, it stays empty.

use crate::Band;
use crate::log::Stamp;
use crate::memory::SEGMENT_LEN;

const SHARE_DIVISOR: usize = 16;

/// So many bands lie between a small item and the typical one, which is then about twice its size.
const BANDS_BETWEEN: usize = 2;

/// The intake is measured over one to two such parts of the memory. That is less than an item
/// spends on probation, so a flood that began just after it is known when its turn comes.
const WINDOW_DIVISOR: usize = 8;

/// The most that the small queue holds.
pub(super) fn capacity(limit: usize) -> usize {
    limit / SHARE_DIVISOR
}

/// A small item that has gone unused for this much writing has had its time.
pub(super) fn longest_idle(limit: usize) -> u64 {
    2 * limit as u64
}

/// By how many bytes each band would have grown if nothing were evicted. Rewrites, and items that
/// are soon deleted or expire, need no room and so do not count.
pub(super) struct Intake {
    current: [i64; Band::COUNT],
    previous: [i64; Band::COUNT],
    current_since: Stamp,
}

impl Default for Intake {
    fn default() -> Self {
        Self {
            current: [0; Band::COUNT],
            previous: [0; Band::COUNT],
            current_since: Stamp::default(),
        }
    }
}

impl Intake {
    pub(super) fn add(&mut self, growth: impl Iterator<Item = i64>, now: Stamp, limit: usize) {
        if now.0.saturating_sub(self.current_since.0) >= (limit / WINDOW_DIVISOR) as u64 {
            self.previous = std::mem::replace(&mut self.current, [0; Band::COUNT]);
            self.current_since = now;
        }
        for (bytes, growth) in self.current.iter_mut().zip(growth) {
            *bytes += growth;
        }
    }

    /// How many bands, from the first on, count as small.
    pub(super) fn small_bands(&self, limit: usize, shards: usize) -> usize {
        // After the limit has been lowered a long way, a part-filled segment in every shard could
        // cost more than the queue may hold.
        if capacity(limit) < 2 * SEGMENT_LEN * shards {
            return 0;
        }
        let bands = || (self.current.iter().zip(&self.previous)).map(|(a, b)| (a + b).max(0));
        let total: i64 = bands().sum();
        let bands_within = |mut room: i64| {
            let beyond = bands().position(|bytes| {
                room -= bytes;
                room < 0
            });
            beyond.unwrap_or(0)
        };
        let clearly_smaller = bands_within(total / 2).saturating_sub(BANDS_BETWEEN);
        bands_within(total / SHARE_DIVISOR as i64).min(clearly_smaller)
    }
}
