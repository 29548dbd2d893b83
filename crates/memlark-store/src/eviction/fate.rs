//! What becomes of an item that has reached the old end of its queue.

use std::ops::RangeInclusive;

use super::{History, Plan, Policy, Pressure, small};
use crate::band::BandSet;
use crate::index::{Ghost, Index};
use crate::key::KeyHash;
use crate::log::{Queue, Stamp};
use crate::{Attributes, Band, Uses};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// The item joins this queue, with this many uses left.
    Kept(Queue, Uses),
    Evicted,
}

/// Judges the items of one member of a queue.
pub(crate) struct Judge {
    spares_used: bool,
    spares_lately_used: bool,
    protected_cas: Option<RangeInclusive<u64>>,
    /// The bands whose items go to the small queue if their count of uses is 0, and if it is 1.
    small_if_unused: BandSet,
    small_if_used_once: BandSet,
}

impl Judge {
    /// `joined` is the member's stamp, and `last_cas` its shard's last CAS value.
    pub(crate) fn new(
        policy: &Policy,
        history: &History,
        plan: &Plan,
        joined: Stamp,
        last_cas: u64,
    ) -> Self {
        let spares_used = plan.pressure < Pressure::IgnoringUses;
        let idle = plan.now.0.saturating_sub(joined.0);
        let small_bands = policy.small_bands.each_ref().map(|it| it.load());
        let protected_cas = history
            .recent_writes
            .protected(&policy.clock, plan.now, last_cas);
        let spares_recent = plan.pressure < Pressure::Absolute;
        Self {
            spares_lately_used: spares_recent && history.lull.has_left_ghosts(),
            protected_cas: protected_cas.filter(|_| spares_recent),
            ..Self::of_queue(
                plan.queue,
                idle,
                policy.memory.limit(),
                small_bands,
                spares_used,
            )
        }
    }

    /// A judge that looks only at uses and sizes. `idle` is the member's age, in bytes written.
    pub(super) fn of_queue(
        queue: Queue,
        idle: u64,
        limit: usize,
        [from_probation, from_main]: [BandSet; 2],
        spares_used: bool,
    ) -> Self {
        let (small_if_unused, small_if_used_once) = match queue {
            _ if !spares_used => (BandSet::NONE, BandSet::NONE),
            Queue::Probation => (from_probation, from_probation),
            Queue::Main if idle < small::longest_idle(limit) => (from_main, BandSet::NONE),
            Queue::Small => (BandSet::NONE, from_probation),
            Queue::Main | Queue::Movable => (BandSet::NONE, BandSet::NONE),
        };
        Self {
            spares_used,
            spares_lately_used: false,
            protected_cas: None,
            small_if_unused,
            small_if_used_once,
        }
    }

    /// `attributes` are those of the record, which has a CAS value even where items show none.
    #[inline]
    pub(crate) fn fate(&self, attributes: &Attributes, band: Band) -> Fate {
        let is_protected = |range: &RangeInclusive<u64>| range.contains(&attributes.cas);
        if attributes.uses == Uses::ONE && self.small_if_used_once.contains(band) {
            Fate::Kept(Queue::Small, Uses::NONE)
        } else if self.spares_used && attributes.uses > Uses::NONE {
            Fate::Kept(Queue::Main, attributes.uses.fewer())
        } else if self.protected_cas.as_ref().is_some_and(is_protected) {
            Fate::Kept(Queue::Main, attributes.uses)
        } else if self.small_if_unused.contains(band) {
            Fate::Kept(Queue::Small, attributes.uses)
        } else {
            Fate::Evicted
        }
    }

    /// The uses that a value is left with, if it is to stay in memory rather than move to flash.
    pub(crate) fn uses_if_staying(&self, attributes: &Attributes) -> Option<Uses> {
        (self.spares_used && attributes.uses > Uses::NONE).then(|| attributes.uses.fewer())
    }

    /// Like [`Judge::fate`], but also spares an item that was among the last to be used in a lull
    /// (see the `lull` module). An item is spared for that only once.
    #[inline]
    pub(crate) fn final_fate(
        &self,
        attributes: &Attributes,
        band: Band,
        index: &mut Index,
        hash: KeyHash,
    ) -> Fate {
        match self.fate(attributes, band) {
            Fate::Evicted
                if self.spares_lately_used && index.take_ghost(hash) == Some(Ghost::UsedLately) =>
            {
                Fate::Kept(Queue::Main, attributes.uses)
            }
            fate => fate,
        }
    }
}
