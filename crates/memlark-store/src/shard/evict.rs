//! Carrying out one step of eviction in a shard. The `eviction` module makes the decisions.

use std::sync::Arc;

use super::{Entry, Shard};
use crate::eviction::{Fate, History, Judge, Plan};
use crate::index::Records;
use crate::location::SegmentId;
use crate::log::{Member, Queue, Record, Stamp};
use crate::memory::SEGMENT_LEN;
use crate::{Observer, Pages, Uses};

/// A segment is requeued whole, without copying, unless at least this much of it is waste or would
/// leave.
const WORTH_COPYING: usize = SEGMENT_LEN / 16;

/// One step handles long values whose stamps lie within 1/64 of the memory limit of each other.
const LONG_VALUES_SPAN_DIVISOR: u64 = 64;

/// The items that a step has kept, and so the work that has made no room.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spared {
    pub(crate) items: usize,
    pub(crate) bytes: usize,
}

struct Step {
    queue: Queue,
    only_moves: bool,
    judge: Judge,
    observer: Option<Arc<dyn Observer>>,
    spared: Spared,
}

impl Shard {
    /// Judges one segment or a few long values. It does nothing if another thread has taken the
    /// last member that fits the plan.
    pub(crate) fn evict(&mut self, plan: &Plan) -> Spared {
        let older = Stamp(0)..=*plan.stamps.end();
        let first_in = |stamps| self.log.first_in(plan.queue, stamps);
        let Some((joined, member)) = first_in(&plan.stamps).or_else(|| first_in(&older)) else {
            return Spared::default();
        };
        let policy = &self.shared.policy;
        let began = policy.next_stamp();
        self.log.advance_stamp(began);
        let mut step = Step {
            queue: plan.queue,
            only_moves: plan.only_moves,
            judge: Judge::new(policy, &self.history, plan, joined, self.log.last_cas),
            observer: self.eviction_observer(),
            spared: Spared::default(),
        };
        match member {
            Member::Segment(segment) => self.evict_segment(&mut step, segment),
            Member::LongValue(_) => {
                let span = self.shared.memory.limit() as u64 / LONG_VALUES_SPAN_DIVISOR;
                let last = Stamp(joined.0 + span).min(*plan.stamps.end()).min(began);
                self.evict_long_values(&mut step, member, last);
            }
        }
        step.spared
    }

    /// Judges `first`, and the long values after it up to the stamp `last`, until that comes to
    /// about a segment's worth. Locking a shard for each value would cost more than evicting it.
    fn evict_long_values(&mut self, step: &mut Step, first: Member, last: Stamp) {
        let (mut next, mut bytes) = (Some(first), 0);
        while let Some(member @ Member::LongValue(id)) = next {
            let record = self.log.record_of(id);
            let hash = self.log.hash_at(record.at);
            let entry = Entry { hash, record };
            bytes += self.item(&entry).size;
            if let Some((queue, uses)) = self.carry_out_fate(step, &entry)
                && !self.repack(&entry, queue, uses)
            {
                self.log.set_uses(record.at, uses);
                self.log.requeue(member, queue);
            }
            let older =
                (bytes < SEGMENT_LEN).then(|| self.log.first_in(step.queue, &(Stamp(0)..=last)));
            next = older.flatten().map(|(_, member)| member);
        }
    }

    /// Moves a long value that is kept to other pages, if that frees memory, and says so.
    fn repack(&mut self, entry: &Entry, queue: Queue, uses: Uses) -> bool {
        let item = self.log.item(&entry.record);
        let Some(pages) = item.value.pages.and_then(Pages::repacked) else {
            return false;
        };
        let (key, tail) = (item.key.to_vec(), item.value.tail.to_vec());
        let mut header = entry.record.header;
        header.attributes.uses = uses;
        header.pages = Some(self.log.add_pages(pages));
        let moved = self.log.append(queue, header, &key, &tail);
        self.moved(entry, &moved);
        self.log.remove(&entry.record);
        true
    }

    fn evict_segment(&mut self, step: &mut Step, segment: SegmentId) {
        let stays = step.queue != Queue::Movable && self.would_mostly_stay(step, segment);
        let mut walk = self.log.walk(segment);
        let is_leaving = |shard: &mut Self, step: &mut Step, record: &Record| {
            let Some(uses) = stays.then(|| shard.uses_in_main(step, record)).flatten() else {
                return true;
            };
            shard.count_kept(step, record, Queue::Main);
            shard.log.set_uses(record.at, uses);
            false
        };
        self.drain(&mut walk, step, is_leaving, |shard, step, entry| {
            if let Some((queue, uses)) = shard.carry_out_fate(step, entry) {
                let mut header = entry.record.header;
                header.attributes.uses = uses;
                let moved = shard.log.relocate(&entry.record, queue, header);
                shard.moved(entry, &moved);
            }
        });
        if stays {
            self.log.requeue(Member::Segment(segment), Queue::Main);
        }
    }

    fn would_mostly_stay(&self, step: &Step, segment: SegmentId) -> bool {
        let (mut walk, mut leaving) = (self.log.walk(segment), self.log.waste_in(segment));
        while leaving < WORTH_COPYING {
            let Some(record) = self.log.next_live(&mut walk) else {
                return true;
            };
            if self.uses_in_main(step, &record).is_none() {
                leaving += record.shape.len();
            }
        }
        false
    }

    /// The uses that a record is left with, if it is to join the main queue.
    #[inline]
    fn uses_in_main(&self, step: &Step, record: &Record) -> Option<Uses> {
        let band = self.log.item(record).band();
        match step.judge.fate(&record.header.attributes, band) {
            Fate::Kept(Queue::Main, uses) if self.lapse(record).is_none() => Some(uses),
            _ => None,
        }
    }

    /// Removes an item or moves its value to flash. If it is kept, returns its next queue and uses.
    #[inline]
    fn carry_out_fate(&mut self, step: &mut Step, entry: &Entry) -> Option<(Queue, Uses)> {
        let (record, band) = (&entry.record, self.log.item(&entry.record).band());
        if self.lapse(record).is_some() {
            self.stats.count_reclaimed(&self.log.item(record));
            self.remove(entry);
        } else if step.queue == Queue::Movable
            && let Some(uses) = step.judge.uses_if_staying(&record.header.attributes)
        {
            let queue = self.queue_for_record(record, Queue::Main);
            self.count_kept(step, record, queue);
            return Some((queue, uses));
        } else if step.queue == Queue::Movable && self.move_out(entry) {
            return None;
        } else if step.only_moves {
            let queue = self.queue_for_record(record, Queue::Probation);
            self.count_kept(step, record, queue);
            return Some((queue, record.header.attributes.uses));
        } else if let Fate::Kept(queue, uses) =
            (step.judge).final_fate(&record.header.attributes, band, &mut self.index, entry.hash)
        {
            self.count_kept(step, record, queue);
            return Some((queue, uses));
        } else if !self.move_out(entry) {
            let size = self.log.item(record).size;
            self.history.note_eviction(step.queue, band, size);
            self.evict_entry(entry, step.observer.as_deref());
            self.index
                .add_ghost(entry.hash, History::ghost_from(step.queue));
        }
        None
    }

    #[inline]
    fn count_kept(&mut self, step: &mut Step, record: &Record, to: Queue) {
        step.spared.items += 1;
        step.spared.bytes += self.log.item(record).size;
        match (step.queue, to) {
            (Queue::Probation | Queue::Small, Queue::Main) => self.stats.promoted += 1,
            _ => self.stats.recycled += 1,
        }
    }

    pub(crate) fn eviction_observer(&self) -> Option<Arc<dyn Observer>> {
        let observer = self.shared.options.observer.as_ref();
        observer.filter(|it| it.wants_evictions()).cloned()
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

    /// See [`Log::seal_all`](crate::log::Log::seal_all).
    pub(crate) fn seal_all(&mut self) -> bool {
        self.log.seal_all()
    }
}
