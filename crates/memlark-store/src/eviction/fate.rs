//! What becomes of an item that has reached the old end of its queue.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

use super::{History, Plan, Policy, Pressure, small};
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
    protected_cas: Option<RangeInclusive<u64>>,
    small_bands: usize,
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
        let spares_small = spares_used
            && plan.queue != Queue::Small
            && idle < small::longest_idle(policy.memory.limit());
        let protected_cas = history.recent_writes.protected(policy, plan.now, last_cas);
        Self {
            spares_used,
            protected_cas: protected_cas.filter(|_| plan.pressure < Pressure::Absolute),
            small_bands: match spares_small {
                true => policy.small_bands.load(Relaxed),
                false => 0,
            },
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
        } else if band.index() < self.small_bands {
            Fate::Kept(Queue::Small, attributes.uses)
        } else {
            Fate::Evicted
        }
    }
}
