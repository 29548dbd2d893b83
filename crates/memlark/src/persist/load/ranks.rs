//! Which items are left out when the memory has become too small for them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use memlark_store::{Attributes, Place, Store, Value};

use crate::persist::survey::Survey;

/// About what an item costs in memory besides its key, value, expiry and flags, on the low side.
const ITEM_OVERHEAD: usize = 16;
const EXPIRY_LEN: usize = 3;

/// A store is over its limit for a moment whenever it makes room, and may be saved so.
const SAVED_EXCESS: usize = 2 << 20;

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

/// The memory that an item cannot do without, and how much more it takes unless its value moves to
/// flash.
#[inline]
fn memory_needed(
    key: &[u8],
    attributes: &Attributes,
    value: &Value<'_>,
    store: &Store,
) -> (usize, usize) {
    let expiry = attributes.expiry.time().map_or(0, |_| EXPIRY_LEN);
    let flags = (u32::BITS - attributes.flags.leading_zeros()).div_ceil(8) as usize;
    let rest = key.len() + ITEM_OVERHEAD + expiry + flags;
    match value.len() {
        _ if value.place.is_some() => (rest + Place::SIZE, 0),
        len if store.is_movable(key.len(), len) => (rest + Place::SIZE, len - Place::SIZE),
        len => (rest + len, 0),
    }
}

#[derive(Clone, Copy, Default)]
struct Amount {
    items: usize,
    bytes: usize,
}

/// What the saved items need.
pub(super) struct Demand {
    by_rank: Vec<Amount>,
    /// Bytes that can go to flash. They are in no rank, since no item is left out for them.
    movable: usize,
}

impl Default for Demand {
    fn default() -> Self {
        Self {
            by_rank: vec![Amount::default(); RANKS],
            movable: 0,
        }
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
        store: &Store,
    ) {
        let (needed, movable) = memory_needed(key, attributes, value, store);
        let amount = &mut self.by_rank[rank(attributes, of)];
        amount.items += 1;
        amount.bytes += needed;
        self.movable += movable;
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (own, other) in self.by_rank.iter_mut().zip(&other.by_rank) {
            own.items += other.items;
            own.bytes += other.bytes;
        }
        self.movable += other.movable;
    }

    fn needed(&self) -> usize {
        self.by_rank.iter().map(|it| it.bytes).sum()
    }

    /// Whether some values have to move to flash for the items to fit in `limit`.
    pub(super) fn overflows_to_flash(&self, limit: usize) -> bool {
        self.movable > 0 && self.needed() + self.movable > limit + SAVED_EXCESS
    }

    /// About how many items fit in `limit`, and the cutoff if some have to be left out.
    pub(super) fn fit_into(&self, limit: usize) -> (usize, Option<Cutoff>) {
        let tolerated = limit + limit / 32 + SAVED_EXCESS;
        let mut room = match self.needed() <= tolerated {
            true => tolerated,
            false => limit / 100 * CUT_TO_PERCENT,
        };
        let mut items = 0;
        for (lowest, amount) in self.by_rank.iter().enumerate().rev() {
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
        store: &Store,
    ) -> bool {
        let leave_out = |surplus: usize| {
            (surplus > 0)
                .then(|| surplus.saturating_sub(memory_needed(key, attributes, value, store).0))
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
