//! Which items are small enough to be kept for longer.
//!
//! Small items are those of the smallest size bands that together make up at most 1/16 of the
//! memory, or of the bytes added lately. The small queue holds 1/16 of the memory, so passing
//! through it takes at least a memory's worth of writes. If all items have much the same size, the
//! queue stays empty.

use std::{array, mem};

use crate::Band;
use crate::band::BandSet;
use crate::log::Stamp;
use crate::memory::SEGMENT_LEN;

const SHARE_DIVISOR: usize = 16;

/// Intake is measured over the last 1/8 to 2/8 of a memory's worth of writes. An item spends longer
/// than that on probation, so a flood that began just after it is noticed before it is judged.
const WINDOW_DIVISOR: usize = 8;

/// The most that the small queue holds.
pub(super) fn capacity(limit: usize) -> usize {
    limit / SHARE_DIVISOR
}

/// A small item that stays unused while this many bytes are written is no longer spared.
pub(super) fn longest_idle(limit: usize) -> u64 {
    2 * limit as u64
}

/// Smallest first, each of the first `count` bands whose bytes still fit in `room`.
fn fitting(bytes: &PerBand, count: usize, mut room: i64) -> BandSet {
    let fits = |band: &Band| {
        let fits = bytes[band.index()] <= room;
        room -= if fits { bytes[band.index()] } else { 0 };
        fits
    };
    Band::all().take(count).filter(fits).collect()
}

type PerBand = [i64; Band::COUNT];

/// How many bytes each band has, and how many it takes in.
pub(super) struct Sizes {
    held: PerBand,
    /// How much each band would have grown if nothing were evicted, in this window and in the last.
    /// Rewrites, and items that are soon deleted or expire, need no room and so do not count.
    intake: [PerBand; 2],
    window_start: Stamp,
}

impl Default for Sizes {
    fn default() -> Self {
        Self {
            held: [0; Band::COUNT],
            intake: [[0; Band::COUNT]; 2],
            window_start: Stamp::default(),
        }
    }
}

impl Sizes {
    pub(super) fn add(&mut self, band: usize, growth: i64, evicted: i64) {
        self.held[band] += growth;
        self.intake[0][band] += growth + evicted;
    }

    /// The bands whose items may go to the small queue: from probation, and from main.
    pub(super) fn small_bands(&mut self, now: Stamp, limit: usize, shards: usize) -> [BandSet; 2] {
        let [current, previous] = &mut self.intake;
        let intake: PerBand = array::from_fn(|band| (current[band] + previous[band]).max(0));
        if now.0.saturating_sub(self.window_start.0) >= (limit / WINDOW_DIVISOR) as u64 {
            *previous = mem::replace(current, [0; Band::COUNT]);
            self.window_start = now;
        }
        // After the limit has been lowered a long way, a part-filled segment in every shard could
        // cost more than the queue may hold.
        if capacity(limit) < 2 * SEGMENT_LEN * shards {
            return [BandSet::NONE; 2];
        }
        let total: i64 = intake.iter().sum();
        let mut so_far = 0;
        let typical = intake.iter().position(|bytes| {
            so_far += bytes;
            so_far > total / 2
        });
        let smaller = typical.unwrap_or(0);
        let rarely_added = fitting(&intake, smaller, total / SHARE_DIVISOR as i64);
        // The main queue may be full of small items from earlier. On their way out, they would
        // push the few that are still in use out of the small queue.
        let few = fitting(&self.held, smaller, capacity(limit) as i64);
        [rarely_added.union(few), few]
    }
}
