//! Picking the shard to make room in, out of a few that are drawn at random.
//!
//! The oldest of a few is nearly the oldest of all, costs the same however many shards there are,
//! and sends threads to different ones.

use std::sync::atomic::Ordering::Relaxed;

use crate::eviction::{Plan, Pressure};
use crate::log::{PerQueue, Queue, Stamp};
use crate::shard::{ShardLock, Spared};
use crate::{Store, Time};

const SAMPLE_LEN: usize = 4;

/// The samples that are tried before every shard is looked at.
const SAMPLES: usize = 4;

/// Random numbers for one thread's turn at making room: SplitMix64.
pub(super) struct Rng(u64);

impl Rng {
    pub(super) fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    }
}

impl Store {
    /// Seeded by a count, so that a store with a fixed hash behaves the same in every run.
    pub(super) fn rng(&self) -> Rng {
        Rng(self.rng_seed.0.fetch_add(1, Relaxed))
    }

    /// `None` if no shard has anything in a queue.
    pub(super) fn plan_eviction(
        &self,
        incoming: usize,
        pressure: Pressure,
        rng: &mut Rng,
    ) -> Option<(&ShardLock, Plan)> {
        let policy = &self.shared.policy;
        let samples = if SAMPLE_LEN < self.shards.len() {
            SAMPLES
        } else {
            0
        };
        for later_samples in (0..samples).rev() {
            let draw = |_| &self.shards[rng.next_u64() as usize & (self.shards.len() - 1)];
            let (oldest, owners) = oldest_of((0..SAMPLE_LEN).map(draw));
            if let Some(plan) = policy.plan(oldest, incoming, pressure, rng.next_u64())
                && let Some(owner) = owners[plan.queue]
                && (later_samples == 0 || !owner.is_locked())
            {
                return Some((owner, plan));
            }
        }
        let (oldest, owners) = oldest_of(self.shards.iter());
        let plan = policy.plan(oldest, incoming, pressure, rng.next_u64());
        let plan = plan.or_else(|| policy.last_resort(oldest, pressure))?;
        Some((owners[plan.queue]?, plan))
    }

    /// A shard with values that wait to move, if the tier can take any.
    pub(super) fn shard_to_move_from(&self, rng: &mut Rng) -> Option<&ShardLock> {
        self.shared.tier.get().filter(|tier| tier.is_working())?;
        let first = rng.next_u64() as usize % self.shards.len();
        let (before, after) = self.shards.split_at(first);
        (after.iter().chain(before)).find(|shard| shard.oldest(Queue::Movable).is_some())
    }

    /// One step of making room that evicts nothing. `None` if there is nothing to move.
    pub(super) fn move_oldest(
        &self,
        pressure: Pressure,
        rng: &mut Rng,
        now: Time,
    ) -> Option<Spared> {
        let (shard, plan) = (
            self.shard_to_move_from(rng)?,
            self.shared.policy.plan_moves(pressure),
        );
        Some(self.lock_shard(shard, now).evict(&plan))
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
