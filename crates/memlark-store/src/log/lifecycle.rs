//! A segment's life: opened, sealed, perhaps flushed, and freed, with the lists that it is on.

use std::mem;

use super::segment::Segment;
use super::{Log, Queue, SegmentId, Stamp};
use crate::Time;

impl Log {
    /// Starts a new segment at the young end of a queue.
    #[cold]
    pub(super) fn open_segment(&mut self, queue: Queue) {
        self.seal(queue);
        let stamp = self.common.next_stamp();
        let segment = Segment::open(self.common.memory.take_segment(), self.base(), queue, stamp);
        self.spare_bytes += segment.spare_bytes();
        let id = u16::try_from(self.segments.insert(segment)).expect("a crowded shard compacts");
        self.queues[queue].all.insert((stamp, SegmentId(id)));
        self.queues[queue].open = Some(SegmentId(id));
        self.changed = true;
    }

    /// Stops adding to a queue's open segment.
    pub(super) fn seal(&mut self, queue: Queue) {
        if let Some(id) = self.queues[queue].open.take() {
            self.spare_bytes -= self.segment(id).free_bytes();
            self.change_segment(id, |segment| segment.is_open = false);
        }
    }

    /// Changes what is live or open in a segment, and updates the lists that depend on that.
    #[inline]
    pub(super) fn change_segment(&mut self, id: SegmentId, change: impl FnOnce(&mut Segment)) {
        let segment = &mut self.segments[id.0.into()];
        let is_empty = |segment: &Segment| segment.live_bytes == 0 && !segment.is_open;
        let (waste_before, was_empty) = (segment.sparse_waste(), is_empty(segment));
        change(segment);
        if is_empty(segment) && !was_empty {
            self.emptied.push(id);
            self.changed = true;
        }
        let waste = segment.sparse_waste();
        if waste != waste_before
            && let Some(queue) = segment.queue
        {
            self.queues[queue].change_waste((segment.stamp, id), waste_before, waste);
            self.changed = true;
        }
    }

    /// Gives a segment another place in its queue.
    pub(super) fn restamp(&mut self, id: SegmentId, stamp: Stamp) {
        let segment = &mut self.segments[id.0.into()];
        let old = mem::replace(&mut segment.stamp, stamp);
        if let Some(queue) = segment.queue.filter(|_| old != stamp) {
            let queue = &mut self.queues[queue];
            for list in [&mut queue.all, &mut queue.sparse] {
                if list.remove(&(old, id)) {
                    list.insert((stamp, id));
                }
            }
            self.changed = true;
        }
    }

    /// `Time::MAX` cancels the sweep.
    pub(crate) fn schedule_sweep(&mut self, id: SegmentId, at: Time) {
        let old = mem::replace(&mut self.segment_mut(id).sweep_at, at);
        self.sweeps.remove(&(old, id));
        if at != Time::MAX {
            self.sweeps.insert((at, id));
        }
        self.changed = true;
    }

    pub(crate) fn bring_sweeps_forward(&mut self) {
        for (_, id) in mem::take(&mut self.sweeps) {
            self.schedule_sweep(id, 0);
        }
    }

    /// Takes every segment out of its queue. Their records are swept up like expired ones.
    pub(crate) fn flush(&mut self) {
        self.changed = true;
        for queue in Queue::BOTH {
            self.seal(queue);
            for (_, id) in mem::take(&mut self.queues[queue]).all {
                self.segment_mut(id).queue = None;
                self.schedule_sweep(id, 0);
            }
        }
    }

    pub(crate) fn free_emptied(&mut self) {
        while let Some(id) = self.emptied.pop() {
            self.schedule_sweep(id, Time::MAX);
            let segment = self.segments.remove(id.0.into());
            if let Some(queue) = segment.queue {
                let place = (segment.stamp, id);
                self.queues[queue].change_waste(place, segment.sparse_waste(), 0);
                self.queues[queue].all.remove(&place);
            }
            self.spare_bytes -= segment.spare_bytes();
            self.common.memory.give_segment(segment.block);
        }
    }
}
