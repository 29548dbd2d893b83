//! Eviction within a shard, after S3-FIFO: an item that reaches the old end of its queue goes to
//! the young end of the main queue if it has been used, and leaves a ghost if it has not.

use std::sync::Arc;

use super::{Entry, Shard};
use crate::index::Ghost;
use crate::log::{PerQueue, Queue};
use crate::{Attributes, Observer, Uses};

/// What one step of eviction did.
#[derive(Default)]
pub(crate) struct Eviction {
    pub(crate) kept: usize,
    pub(crate) evicted: usize,
    pub(crate) evicted_bytes: usize,
    /// Misses on keys lately evicted from each queue, since the shard's last step.
    pub(crate) regrets: PerQueue<u32>,
}

impl Shard {
    /// Deals with the oldest records of a queue. Unless `spare_used`, it evicts them all.
    pub(crate) fn evict(&mut self, queue: Queue, spare_used: bool) -> Eviction {
        let mut done = Eviction {
            regrets: std::mem::take(&mut self.regrets),
            ..Eviction::default()
        };
        let Some(mut walk) = self.log.begin_eviction(queue) else {
            return done;
        };
        let observer = self.eviction_observer();
        self.drain(
            &mut walk,
            |_, _| true,
            |shard, entry| {
                let item = shard.log.item(&entry.record);
                if shard.lapse(&entry.record).is_some() {
                    shard.stats.count_reclaimed(&item);
                    shard.remove(entry);
                } else if spare_used && item.attributes.uses > Uses::NONE {
                    done.kept += 1;
                    shard.keep(entry, queue);
                } else {
                    done.evicted += 1;
                    done.evicted_bytes += item.size;
                    shard.evict_entry(entry, observer.as_deref());
                    shard.index.add_ghost(entry.hash, Ghost::EvictedFrom(queue));
                }
            },
        );
        self.log.end_eviction(&walk);
        done
    }

    pub(crate) fn eviction_observer(&self) -> Option<Arc<dyn Observer>> {
        self.common
            .options
            .observer
            .clone()
            .filter(|it| it.wants_evictions())
    }

    #[inline]
    pub(crate) fn evict_entry(&mut self, entry: &Entry, observer: Option<&dyn Observer>) {
        let item = self.log.item(&entry.record);
        self.stats.count_evicted(&item, self.log.now);
        if let Some(observer) = observer {
            observer.evicted(&item, self.log.now);
        }
        self.delete(entry);
    }

    /// Gives an item a lap of the main queue, for one of its uses.
    fn keep(&mut self, entry: &Entry, from: Queue) {
        let mut header = entry.record.header;
        header.attributes = Attributes {
            uses: header.attributes.uses.fewer(),
            ..header.attributes
        };
        if let Some(pages) = header.pages {
            self.log.renew_pages(pages);
        }
        let moved = self.log.relocate(&entry.record, Queue::Main, header);
        self.moved(entry, &moved);
        match from {
            Queue::Probation => self.stats.promoted += 1,
            Queue::Main => self.stats.recycled += 1,
        }
    }
}
