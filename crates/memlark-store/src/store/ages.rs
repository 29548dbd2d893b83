//! How long the oldest item of each size band has been idle.
//!
//! Nothing keeps that up to date, since every request would pay for it. The old ends of all queues
//! are sampled, which finds the common bands. Rare ones are then searched for in the shards that
//! count any. A search leaves a note of the bands in each segment that it reads, so the next gets
//! further for the same effort.

use crate::band::BandSet;
use crate::log::{Queue, SeenItems};
use crate::{Band, Store, Time};

/// The records to sample at one kind of old end, in all shards together, and at least in each.
const SAMPLE_EFFORT: usize = 32 << 10;
const LEAST_SAMPLE_EFFORT: usize = 16;

/// Each `(enough, effort)` is a search for the bands with fewer than `enough` items seen, through
/// at most `effort` records. The second search is there because a single item may be a hot one.
const SEARCHES: [(usize, usize); 2] = [(1, 512 << 10), (8, 64 << 10)];

impl Store {
    /// For each band that has items, by [`Band::index`], how many seconds the longest-idle item
    /// found has been idle. The work does not grow with the number of items.
    ///
    /// A band that is too rare to be found in time gets the age of the oldest item of any band,
    /// since they all wait in the same queues.
    pub fn ages(&self, now: Time) -> [Option<u64>; Band::COUNT] {
        let mut seen = SeenItems::default();
        let effort = (SAMPLE_EFFORT / self.shards.len()).max(LEAST_SAMPLE_EFFORT);
        let mut held_by_shard = Vec::with_capacity(self.shards.len());
        for shard in &self.shards {
            let mut shard = self.lock_shard(shard, now);
            shard.sample_old_ends(effort, &mut seen);
            held_by_shard.push(shard.stats.bands_held());
        }

        for (enough, mut effort_left) in SEARCHES {
            for (shard, held) in self.shards.iter().zip(&held_by_shard) {
                for queue in Queue::ALL {
                    let is_rare = |band: &Band| seen.count[band.index()] < enough;
                    let wanted: BandSet = held.iter().filter(is_rare).collect();
                    if effort_left > 0 && wanted != BandSet::NONE {
                        let mut shard = self.lock_shard(shard, now);
                        shard.search_queue(queue, wanted, &mut effort_left, &mut seen);
                    }
                }
            }
        }

        let earliest_of_all = seen.earliest.iter().flatten().min().copied();
        let mut ages = [None; Band::COUNT];
        for band in held_by_shard.iter().flat_map(|held| held.iter()) {
            let earliest = seen.earliest[band.index()].or(earliest_of_all);
            ages[band.index()] = earliest.map(|time| now.saturating_sub(time));
        }
        ages
    }
}
