//! Winning back dead bytes, by packing a run of neighbouring segments into one fewer.
//!
//! Only neighbours are packed, so that records keep their order in the queue. The length of the run
//! is the cost: freeing one segment from a run of 16 copies the live bytes of 15.

use std::collections::VecDeque;
use std::ops::Bound::{Excluded, Unbounded};

use super::list::List;
use super::{Log, Record, Stamp};
use crate::Time;
use crate::location::SegmentId;
use crate::memory::SEGMENT_LEN;

/// The longest run that is compacted while memory is plentiful, in a list that is mostly waste.
const IDLE_RUN: usize = 3;
/// The longest run that is always compacted rather than evict a live item.
const CHEAP_RUN: usize = 5;
/// The longest run that is compacted rather than evict, while the shard has credit.
const COSTLY_RUN: usize = 16;
/// The longest runs that are compacted rather than refuse a write. Shorter ones are tried first.
const LONGEST_RUNS: [usize; 3] = [COSTLY_RUN, 64, 256];

/// Credit is the number of segments that a shard may copy. It earns one for each that it fills,
/// and this many a second, up to as many as it has. So a quiet cache is kept tight, and so is one
/// that loses many items at once, but a flood of rewrites cannot have each byte copied 15 times.
const CREDIT_PER_SECOND: usize = 4;

/// Locations have 16 bits for the segment. The rest is a margin for work in progress.
const MOST_SEGMENTS: usize = 60_000;

/// What would happen if no memory were won back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Urgency {
    Nothing,
    Eviction,
    Refusal,
}

/// A compaction under way.
pub(crate) struct Compaction {
    list: List,
    /// The segment being filled, and the stamp of its youngest record.
    target: Option<(SegmentId, Stamp)>,
}

impl Log {
    pub(crate) fn advance_time(&mut self, now: Time) {
        let seconds = now.saturating_sub(self.now);
        self.now += seconds;
        let earned = (seconds as usize).saturating_mul(CREDIT_PER_SECOND);
        self.compaction_credit = self.compaction_credit.saturating_add(earned);
        self.changed = true;
    }

    fn longest_run(&self, urgency: Urgency) -> usize {
        match urgency {
            Urgency::Nothing => IDLE_RUN,
            Urgency::Eviction if self.compaction_credit < COSTLY_RUN => CHEAP_RUN,
            Urgency::Eviction => COSTLY_RUN,
            Urgency::Refusal => LONGEST_RUNS[LONGEST_RUNS.len() - 1],
        }
    }

    /// False if [`Log::begin_compaction`] is known to find nothing.
    pub(crate) fn may_compact(&self, urgency: Urgency) -> bool {
        let longest = self.longest_run(urgency);
        (List::ALL.iter()).any(|&list| self.lists[list].waste.may_have_run(longest))
    }

    /// Finds a run that is worth compacting, oldest segment first.
    pub(crate) fn begin_compaction(
        &mut self,
        urgency: Urgency,
    ) -> Option<(Compaction, Vec<SegmentId>)> {
        let longest = self.longest_run(urgency);
        let shorter = LONGEST_RUNS.into_iter().filter(|&len| len < longest);
        let (list, run) = shorter.chain([longest]).find_map(|longest| {
            List::ALL.into_iter().find_map(|list| {
                let segments = &self.lists[list];
                let is_mostly_waste =
                    segments.waste.bytes > segments.sealed.len() * SEGMENT_LEN / 2;
                let is_wanted = urgency != Urgency::Nothing || is_mostly_waste;
                Some((list, is_wanted.then(|| self.find_run(list, longest))??))
            })
        })?;
        let credit = self
            .compaction_credit
            .min(self.segments.len().max(COSTLY_RUN));
        self.compaction_credit = credit.saturating_sub(run.len() - 1);
        Some((Compaction { list, target: None }, run))
    }

    fn find_run(&mut self, list: List, longest: usize) -> Option<Vec<SegmentId>> {
        let segments = &self.lists[list];
        if !segments.waste.may_have_run(longest) {
            return None;
        }
        let run_among = |places: &mut dyn Iterator<Item = &(Stamp, SegmentId)>| {
            let (mut run, mut waste) = (VecDeque::with_capacity(longest + 1), 0);
            for &place in places {
                run.push_back((place.1, self.segment(place.1).waste()));
                waste += run[run.len() - 1].1;
                // Drops from the front what makes the run too long, or is not needed.
                while run.len() > longest || waste - run[0].1 >= SEGMENT_LEN {
                    waste -= run.pop_front()?.1;
                }
                if waste >= SEGMENT_LEN {
                    return Some((place, run.iter().map(|&(id, _)| id).collect()));
                }
            }
            None
        };
        let cursor = segments.waste.compacted_to;
        let later = segments.sealed.range((Excluded(cursor), Unbounded));
        let mut earlier = (segments.sealed.range(..=cursor)).chain(later.clone().take(longest));
        let found = run_among(&mut { later }).or_else(|| run_among(&mut earlier));
        let waste = &mut self.lists[list].waste;
        self.changed = true;
        let Some((last, run)) = found else {
            (waste.too_short, waste.added_since_search) = (longest, 0);
            return None;
        };
        waste.compacted_to = last;
        Some(run)
    }

    /// Moves a record without changing its place in line. Its new segment takes the stamp of the
    /// youngest record in it, so compaction never brings an eviction forward.
    #[inline]
    pub(crate) fn compact(&mut self, compaction: &mut Compaction, record: &Record) -> Record {
        let stamp = self.segment(record.at.segment).stamp;
        loop {
            if let Some((target, youngest)) = &mut compaction.target
                && let Some(moved) = self.move_into(*target, record, record.header)
            {
                *youngest = stamp;
                return moved;
            }
            self.end_compaction(compaction);
            let base = self.segment(record.at.segment).base;
            compaction.target = Some((self.new_segment(compaction.list, base), stamp));
        }
    }

    pub(crate) fn end_compaction(&mut self, compaction: &mut Compaction) {
        if let Some((target, stamp)) = compaction.target.take() {
            self.seal_at(target, compaction.list, stamp);
        }
    }

    pub(crate) fn waste_in(&self, segment: SegmentId) -> usize {
        self.segment(segment).waste()
    }

    /// The shard is close to running out of locations.
    pub(crate) fn is_crowded(&self) -> bool {
        self.segments.len() > MOST_SEGMENTS
    }
}
