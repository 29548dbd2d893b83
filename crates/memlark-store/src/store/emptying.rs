//! Handing over all items, and their memory with them.

use crate::log::Queue;
use crate::shard::ShardLock;
use crate::{Item, Store, Time};

impl Store {
    /// Shows `visit` a few of the oldest items, removes them without telling the journal, and gives
    /// their memory back to the system. Returns false once there are none. Nothing else may use
    /// the store meanwhile.
    pub fn take_oldest(&self, now: Time, visit: impl FnMut(Item<'_>)) -> bool {
        let oldest = |shard: &ShardLock| Queue::ALL.iter().filter_map(|&it| shard.oldest(it)).min();
        let stamped = (self.shards.iter()).filter_map(|shard| Some((oldest(shard)?, shard)));
        let Some((_, shard)) = stamped.min_by_key(|&(stamp, _)| stamp) else {
            let shards = self.shards.iter();
            let sealed = shards.filter(|shard| self.lock_shard(shard, now).seal_all());
            return sealed.count() > 0;
        };
        self.lock_shard(shard, now).take_oldest(visit);
        // Free blocks stay resident only as far as they are within the limit.
        let memory = &self.shared.memory;
        let limit = memory.limit();
        memory.set_limit(memory.used());
        memory.set_limit(limit);
        true
    }
}
