//! What counts as a use of an item, and what a miss teaches. Every lookup comes through here.

use std::sync::atomic::Ordering::Relaxed;

use super::{History, Policy, UsedItem};
use crate::Uses;
use crate::index::{Ghost, Index};
use crate::key::KeyHash;
use crate::log::Queue;

/// On whose behalf a key is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Any command that names the key, whatever it then does, and even if it fails: an `add` that
    /// finds a lock taken has used the lock.
    Command,
    /// A command that asks to leave no trace, as `mg` with `u` does, or the server's own work.
    Unnoticed,
}

impl History {
    /// The uses that a written item starts with. A rewrite keeps its count, which the lookup has
    /// already raised. A new item starts with 0, or with 1 if its key was evicted lately.
    #[inline]
    pub(crate) fn uses_after_write(
        &self,
        policy: &Policy,
        old: Option<Uses>,
        index: &mut Index,
        hash: KeyHash,
    ) -> Uses {
        old.unwrap_or_else(|| {
            let is_back = self.found_ghost && index.take_ghost(hash).is_some();
            Uses::new(u8::from(is_back && policy.trusts_ghosts.load(Relaxed)))
        })
    }

    /// Gives the uses that an item is left with.
    #[inline(always)]
    pub(crate) fn note_hit(
        &mut self,
        policy: &Policy,
        access: Access,
        index: &mut Index,
        item: UsedItem,
    ) -> Uses {
        if access == Access::Unnoticed {
            return item.uses;
        }
        self.lull.note_use(index, item, || policy.may_evict_soon());
        item.uses.more()
    }

    /// Whether a use sends a long value to the young end of the main queue.
    #[inline(always)]
    pub(crate) fn requeues_long_values(&self, access: Access) -> bool {
        access == Access::Command && self.lull.has_begun()
    }

    /// A miss on a key that was evicted lately is a regret for the queue that evicted it. Later
    /// misses on that key are not.
    #[inline]
    pub(crate) fn note_miss(&mut self, access: Access, index: &mut Index, hash: KeyHash) {
        self.found_ghost = false;
        if access == Access::Unnoticed {
            return;
        }
        self.outcomes.misses += 1;
        if let Some(ghost) = index.take_ghost(hash) {
            match ghost {
                Ghost::FromProbation => self.outcomes.regrets[Queue::Probation] += 1,
                Ghost::FromMain => self.outcomes.regrets[Queue::Main] += 1,
                Ghost::Missed => {}
                Ghost::UsedLately => return,
            }
            index.add_ghost(hash, Ghost::Missed);
            self.found_ghost = true;
        }
    }

    /// What the index is to remember of a key that is evicted from a queue.
    pub(crate) fn ghost_from(queue: Queue) -> Ghost {
        match queue {
            Queue::Probation => Ghost::FromProbation,
            Queue::Main => Ghost::FromMain,
            // Moving memory between probation and main would not have kept it, so no regret is due.
            Queue::Small | Queue::Movable => Ghost::Missed,
        }
    }
}

impl Policy {
    /// False while 25% of the memory is free. That much must be written before any eviction, and by
    /// then no earlier use counts as recent.
    fn may_evict_soon(&self) -> bool {
        self.evicts && self.memory.excess(self.memory.limit() / 4) > 0
    }
}
