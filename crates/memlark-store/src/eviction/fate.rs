//! What becomes of an item that has reached the old end of its queue.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

use super::{History, Plan, Policy, Pressure, small};
use crate::index::Index;
use crate::key::KeyHash;
use crate::log::{Queue, Stamp};
use crate::{Attributes, Band, Uses};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// It joins this queue, with so many uses left.
    Kept(Queue, Uses),
    Evicted,
}

/// Judges the items of one member of a queue.
pub(crate) struct Judge {
    spares_used: bool,
    spares_recent: bool,
    protected_cas: Option<RangeInclusive<u64>>,
    small_bands: small::Bands,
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
        let [from_probation, from_main] = &policy.small_bands;
        let small_bands = match plan.queue {
            _ if !spares_used || idle >= small::longest_idle(policy.memory.limit()) => 0,
            Queue::Probation => from_probation.load(Relaxed),
            Queue::Main => from_main.load(Relaxed),
            Queue::Small => 0,
        };
        let protected_cas = history.recent_writes.protected(policy, plan.now, last_cas);
        let spares_recent = plan.pressure < Pressure::Absolute;
        Self {
            spares_used,
            spares_recent,
            protected_cas: protected_cas.filter(|_| spares_recent),
            small_bands: small::Bands(small_bands),
        }
    }

    /// `attributes` are those of the record, which has a CAS value even where items show none.
    #[inline]
    pub(crate) fn fate(&self, attributes: &Attributes, band: Band) -> Fate {
        let is_protected = |range: &RangeInclusive<u64>| range.contains(&attributes.cas);
        if self.spares_used && attributes.uses > Uses::NONE {
            Fate::Kept(Queue::Main, attributes.uses.fewer())
        } else if self.protected_cas.as_ref().is_some_and(is_protected) {
            Fate::Kept(Queue::Main, attributes.uses)
        } else if self.small_bands.contains(band) {
            Fate::Kept(Queue::Small, attributes.uses)
        } else {
            Fate::Evicted
        }
    }

    /// The same, but it also asks the index whether the item was among the last to be used in a
    /// lull. That counts only once.
    #[inline]
    pub(crate) fn final_fate(
        &self,
        attributes: &Attributes,
        band: Band,
        index: &mut Index,
        hash: KeyHash,
    ) -> Fate {
        match self.fate(attributes, band) {
            Fate::Evicted if self.spares_recent && index.take_lately_used(hash) => {
                Fate::Kept(Queue::Main, attributes.uses)
            }
            fate => fate,
        }
    }
}
