//! A segment's life: opened, sealed, perhaps flushed, and freed, with the lists that it is on.

use std::mem;

use super::list::List;
use super::record::Base;
use super::segment::Segment;
use super::{Header, Log, Member, Queue, Stamp};
use crate::Time;
use crate::location::SegmentId;

impl Log {
    /// The open segment to add a record to. If possible, its base is near the record's own time and
    /// CAS value, so that an old item's header is as short as a new one's.
    #[inline]
    pub(super) fn open_segment_for(&mut self, list: List, header: &Header) -> SegmentId {
        let open = &self.lists[list].open;
        match open.iter().find(|&&id| header.suits(self.segment(id).base)) {
            Some(&id) => id,
            None => self.open_another(list, header),
        }
    }

    #[cold]
    fn open_another(&mut self, list: List, header: &Header) -> SegmentId {
        if self.lists[list].open.is_full() {
            let oldest = self.lists[list].open[0];
            // The oldest segment takes records that suit no open one, so it fills up eventually.
            // Only an ordinary write, with a generated CAS value, seals it early: that write must
            // not get a longer header because some client chooses CAS values at random.
            if header.attributes.cas != self.last_cas {
                return oldest;
            }
            self.seal(oldest, list);
        }
        let id = self.new_segment(list, header.own_base());
        self.segment_mut(id).stamp = self.stamp;
        self.lists[list].open.push(id);
        self.compaction_credit = self.compaction_credit.saturating_add(1);
        id
    }

    pub(super) fn new_segment(&mut self, list: List, base: Base) -> SegmentId {
        let segment = Segment::open(self.memory.take_segment(), base, list);
        let id = u16::try_from(self.segments.insert(segment)).expect("a crowded shard compacts");
        self.changed = true;
        SegmentId(id)
    }

    /// Puts an open segment at the young end of its list.
    #[cold]
    pub(super) fn seal(&mut self, id: SegmentId, list: List) {
        self.lists[list].open.retain(|open| *open != id);
        let stamp = self.next_stamp();
        self.seal_at(id, list, stamp);
        // A segment opened for unusually old records may never fill up. It is sealed after a
        // memory's worth of writes, so that eviction can reach it.
        if let Some(&other) = self.lists[list].open.first()
            && self.segment(other).stamp.0 + self.memory.limit() as u64 <= stamp.0
        {
            self.seal(other, list);
        }
    }

    pub(super) fn seal_at(&mut self, id: SegmentId, list: List, stamp: Stamp) {
        self.segment_mut(id).is_open = false;
        self.enlist(id, list, stamp);
        if self.segment(id).live_bytes == 0 {
            self.emptied.push(id);
        }
    }

    /// Lets eviction reach the records of the open segments, and says whether there were any.
    pub(crate) fn seal_all(&mut self) -> bool {
        let mut any_open = false;
        for list in List::ALL {
            while let Some(&id) = self.lists[list].open.first() {
                self.seal(id, list);
                any_open = true;
            }
        }
        any_open
    }

    pub(super) fn enlist(&mut self, id: SegmentId, list: List, stamp: Stamp) {
        let segment = &mut self.segments[id.0.into()];
        (segment.list, segment.stamp) = (Some(list), stamp);
        let segments = &mut self.lists[list];
        segments.sealed.insert((stamp, id));
        segments.waste.add(segment.waste(), segments.sealed.len());
        self.changed = true;
    }

    /// Takes a sealed segment off its list, if it is on one.
    pub(super) fn unlist(&mut self, id: SegmentId) {
        let segment = &mut self.segments[id.0.into()];
        if let Some(list) = segment.list.take() {
            self.lists[list].sealed.remove(&(segment.stamp, id));
            self.lists[list].waste.remove(segment.waste());
        }
    }

    /// `Time::MAX` cancels the sweep.
    pub(crate) fn schedule_sweep(&mut self, id: SegmentId, at: Time) {
        let old = mem::replace(&mut self.segment_mut(id).sweep_at, at);
        self.sweeps.remove(&(old, id));
        if at != Time::MAX {
            self.sweeps.insert((at, id));
        }
        self.next_sweep = self.sweeps.first().copied();
        self.changed = true;
    }

    pub(crate) fn bring_sweeps_forward(&mut self) {
        for (_, id) in mem::take(&mut self.sweeps) {
            self.schedule_sweep(id, 0);
        }
    }

    /// The segment that is the first to need a sweep, and from when.
    pub(crate) fn next_sweep(&self) -> Option<(Time, SegmentId)> {
        self.next_sweep
    }

    /// Takes every segment off its list. Their records are swept up like expired ones.
    pub(crate) fn flush(&mut self) {
        self.changed = true;
        self.seal_all();
        self.long_values.empty_queues();
        for list in List::ALL {
            for (_, id) in mem::take(&mut self.lists[list]).sealed {
                self.segment_mut(id).list = None;
                self.schedule_sweep(id, 0);
            }
        }
    }

    pub(crate) fn free_emptied(&mut self) {
        while let Some(id) = self.emptied.pop() {
            self.schedule_sweep(id, Time::MAX);
            self.unlist(id);
            self.holes.iter_mut().for_each(|holes| holes.forget(id));
            let segment = self.segments.remove(id.0.into());
            self.memory.give_segment(segment.block);
        }
    }

    /// Frees emptied segments, and says whether anything has changed since last time that decides
    /// where to make room.
    #[inline]
    pub(crate) fn take_changed(&mut self) -> bool {
        if self.changed {
            self.free_emptied();
        }
        mem::take(&mut self.changed)
    }

    /// Makes the next [`Log::take_changed`] return true.
    pub(crate) fn mark_changed(&mut self) {
        self.changed = true;
    }

    /// Sends a member to the young end of a queue, without copying anything.
    pub(crate) fn requeue(&mut self, member: Member, queue: Queue) {
        let stamp = self.next_stamp();
        match member {
            Member::Segment(id) => {
                self.unlist(id);
                self.enlist(id, List::Queue(queue), stamp);
            }
            Member::LongValue(id) => {
                self.long_values.dequeue(id);
                self.long_values.enqueue(id, queue, stamp);
            }
        }
        self.changed = true;
    }

    /// Tells the log how much has been written to the store.
    #[inline]
    pub(crate) fn advance_stamp(&mut self, stamp: Stamp) {
        self.stamp = self.stamp.max(stamp);
    }

    /// Stamps differ even while nothing is written, so that they keep a queue in order.
    pub(super) fn next_stamp(&mut self) -> Stamp {
        self.stamp.0 += 1;
        self.stamp
    }
}
