//! Picking the shard to evict from, out of a few that are drawn at random.
//!
//! The oldest of a few is nearly the oldest of all, costs the same however many shards there are,
//! and sends threads to different ones.

use std::sync::atomic::Ordering::Relaxed;

use crate::Store;
use crate::eviction::{Plan, Pressure};
use crate::log::{PerQueue, Queue, Stamp};
use crate::shard::ShardLock;

const SAMPLE_LEN: usize = 4;

/// Long values are few, so most shards may have none. A write samples one more shard for every 16
/// KiB that it stores, which costs little beside copying them.
const BYTES_PER_SHARD_SAMPLED: usize = 16 << 10;

/// The samples that are tried before every shard is looked at.
const SAMPLES: usize = 4;

/// Random numbers for one thread's turn at making room: SplitMix64.
pub(super) struct Dice(u64);

impl Dice {
    pub(super) fn roll(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    }
}

impl Store {
    /// Seeded by a count, so that a store with a fixed hash behaves the same in every run.
    pub(super) fn dice(&self) -> Dice {
        Dice(self.dice_seed.0.fetch_add(1, Relaxed))
    }

    /// `None` if no shard has anything in a queue.
    pub(super) fn plan_eviction(
        &self,
        incoming: usize,
        pressure: Pressure,
        dice: &mut Dice,
    ) -> Option<(&ShardLock, Plan)> {
        let policy = &self.shared.policy;
        let len = SAMPLE_LEN + incoming / BYTES_PER_SHARD_SAMPLED;
        let samples = if len < self.shards.len() { SAMPLES } else { 0 };
        for later_samples in (0..samples).rev() {
            let draw = |_| &self.shards[dice.roll() as usize & (self.shards.len() - 1)];
            let (oldest, owners) = oldest_of((0..len).map(draw));
            if let Some(plan) = policy.plan(oldest, incoming, pressure, dice.roll())
                && let Some(owner) = owners[plan.queue]
                && (later_samples == 0 || !owner.is_locked())
            {
                return Some((owner, plan));
            }
        }
        let (oldest, owners) = oldest_of(self.shards.iter());
        let plan = policy.plan(oldest, incoming, pressure, dice.roll());
        let plan = plan.or_else(|| policy.last_resort(oldest, pressure))?;
        Some((owners[plan.queue]?, plan))
    }
}

/// The oldest stamp that these shards have in each queue, and which of them has it.
fn oldest_of<'a>(
    shards: impl Iterator<Item = &'a ShardLock>,
) -> (PerQueue<Option<Stamp>>, PerQueue<Option<&'a ShardLock>>) {
    let (mut oldest, mut owners) = (PerQueue::<Option<_>>::default(), PerQueue::default());
    for shard in shards {
        for queue in Queue::ALL {
            if let Some(stamp) = shard.oldest(queue)
                && oldest[queue].is_none_or(|oldest| stamp < oldest)
            {
                (oldest[queue], owners[queue]) = (Some(stamp), Some(shard));
            }
        }
    }
    (oldest, owners)
}
