//! Which items are left out when the memory has become too small for them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use memlark_store::{Attributes, Place, Value};

use crate::persist::survey::Survey;

/// About what an item costs in memory besides its key and value, on the low side.
const ITEM_OVERHEAD: usize = 16;

/// When the saved items do not fit, they are cut down to this share of the memory. The rest is
/// slack, since `ITEM_OVERHEAD` is a guess.
const CUT_TO_PERCENT: usize = 90;

const IDLE_RANKS: usize = u64::BITS as usize + 1;
const RANKS: usize = 8 * IDLE_RANKS;

/// How much an item is worth keeping: by its uses, by whether it was ever read, and then by roughly
/// how long it had been idle when it was saved.
#[inline]
fn rank(attributes: &Attributes, survey: &Survey) -> usize {
    let saved = survey.lead().correct(survey.clock.now);
    let idle = saved.saturating_sub(attributes.last_access);
    let usage = 2 * attributes.uses.count() + u8::from(attributes.fetched);
    usize::from(usage) * IDLE_RANKS + idle.leading_zeros() as usize
}

#[inline]
fn memory_needed(key: &[u8], value: &Value<'_>) -> usize {
    key.len() + value.place.map_or(value.len(), |_| Place::SIZE) + ITEM_OVERHEAD
}

#[derive(Clone, Copy, Default)]
struct Amount {
    items: usize,
    bytes: usize,
}

/// What the saved items need, by rank.
pub(super) struct Demand(Vec<Amount>);

impl Default for Demand {
    fn default() -> Self {
        Self(vec![Amount::default(); RANKS])
    }
}

impl Demand {
    #[inline]
    pub(super) fn add(
        &mut self,
        key: &[u8],
        attributes: &Attributes,
        value: &Value<'_>,
        of: &Survey,
    ) {
        let amount = &mut self.0[rank(attributes, of)];
        amount.items += 1;
        amount.bytes += memory_needed(key, value);
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            own.items += other.items;
            own.bytes += other.bytes;
        }
    }

    /// About how many items fit in `limit`, and the cutoff if some have to be left out.
    pub(super) fn fit_into(&self, limit: usize) -> (usize, Option<Cutoff>) {
        // A store is over its limit for a moment whenever it makes room, and may be saved so.
        let tolerated = limit + limit / 32 + (2 << 20);
        let mut room = match self.0.iter().map(|it| it.bytes).sum::<usize>() <= tolerated {
            true => tolerated,
            false => limit / 100 * CUT_TO_PERCENT,
        };
        let mut items = 0;
        for (lowest, amount) in self.0.iter().enumerate().rev() {
            if amount.bytes > room {
                let surplus = AtomicUsize::new(amount.bytes - room);
                items += room / (amount.bytes / amount.items);
                return (items, Some(Cutoff { lowest, surplus }));
            }
            (items, room) = (items + amount.items, room - amount.bytes);
        }
        (items, None)
    }
}

pub(super) struct Cutoff {
    /// The lowest rank that there is any room for.
    lowest: usize,
    /// How many bytes of the `lowest` rank have yet to be left out. The oldest items are left out
    /// first.
    surplus: AtomicUsize,
}

impl Cutoff {
    pub(super) fn admits(
        &self,
        key: &[u8],
        attributes: &Attributes,
        value: &Value<'_>,
        of: &Survey,
    ) -> bool {
        let leave_out = |surplus: usize| {
            (surplus > 0).then(|| surplus.saturating_sub(memory_needed(key, value)))
        };
        let rank = rank(attributes, of);
        rank > self.lowest
            || (rank == self.lowest
                && self
                    .surplus
                    .fetch_update(Relaxed, Relaxed, leave_out)
                    .is_err())
    }
}
