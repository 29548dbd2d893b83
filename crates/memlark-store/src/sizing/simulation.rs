//! Replaying the commands on sampled keys at each simulated size.

use super::refills::Refills;
use super::sample::{Entry, MOST_KEYS, OVERHEAD, Sample};
use super::sieve::{Fingerprint, Rate, Sieve};
use super::sizes::{HALVES, PerSize, limits};
use super::window::Hits;
use crate::eviction::{Id, Miniature, SampledItem};
use crate::{Expiry, Time};

/// How many sampled keys fill the largest size. The rest of the table is for keys that only smaller
/// sizes hold.
const KEYS_AT_LARGEST: usize = 13_500;

/// A sweep of a full table frees at least this many entries, so that sweeps are rare.
const FEWEST_FREED: usize = 512;

const NEVER: u32 = u32::MAX;

/// What the real store has under a key.
#[derive(Clone, Copy)]
pub(super) struct RealItem {
    /// The length of its key and value.
    pub(super) len: usize,
    pub(super) expiry: Expiry,
}

/// The sampling rate at which [`KEYS_AT_LARGEST`] keys fill the largest size, if items have
/// `mean_size`. Half of such an item's chance is in proportion to its length. The other half is the
/// same for all items, since small ones get reads too.
pub(super) fn rate(limit: usize, mean_size: f64) -> Rate {
    let bytes_per_key = limits(limit)[HALVES.len() - 1] as f64 / KEYS_AT_LARGEST as f64;
    let per_byte = (Rate::CERTAIN / 2.0 / bytes_per_key).clamp(1.0, Rate::CERTAIN / 4.0);
    // Capped, so that a large mean size does not put most reads of small items in the sample.
    let least = per_byte * (OVERHEAD as f64 + mean_size.min(bytes_per_key / 4.0));
    Rate {
        least: least as u64,
        per_byte: per_byte as u64,
    }
}

/// The cache at one size. An item's expiry depends on when it was last refilled there.
struct Model {
    policy: Miniature,
    expiries: Vec<u32>,
}

pub(super) struct Simulation {
    sample: Sample,
    models: PerSize<Model>,
    refills: Refills,
    limit: usize,
    rate: Rate,
    mean_size: f64,
    now: u32,
    next_expiry: u32,
    flushes: u64,
    insertions_until_sweep: usize,
    has_evicted: bool,
}

impl Simulation {
    pub(super) fn new(limit: usize) -> Self {
        let model = |size: usize| Model {
            policy: Miniature::new(
                limits(limit)[size],
                MOST_KEYS,
                KEYS_AT_LARGEST * HALVES[size] / HALVES[HALVES.len() - 1],
            ),
            expiries: Vec::with_capacity(MOST_KEYS),
        };
        Self {
            sample: Sample::new(),
            models: std::array::from_fn(model),
            refills: Refills::new(),
            limit,
            rate: rate(limit, 0.0),
            mean_size: 0.0,
            now: 0,
            next_expiry: NEVER,
            flushes: 0,
            insertions_until_sweep: 16,
            has_evicted: false,
        }
    }

    /// Whether any size has been full since the last flush.
    pub(super) fn has_evicted(&self) -> bool {
        self.has_evicted
    }

    /// The chance that an item of the mean size is picked.
    pub(super) fn usual_chance(&self) -> f64 {
        f64::from(
            self.rate
                .weight((self.mean_size - OVERHEAD as f64) as usize),
        )
        .recip()
    }

    /// Follows the real store's limit.
    pub(super) fn set_limit(&mut self, limit: usize, sieve: &Sieve) {
        if std::mem::replace(&mut self.limit, limit) != limit {
            self.resample(sieve);
            for (model, limit) in self.models.iter_mut().zip(limits(limit)) {
                model.policy.set_limit(limit);
            }
        }
    }

    /// Catches up with the time and the store's flushes, and makes room for one more key.
    pub(super) fn advance(&mut self, now: Time, flushes: u64, sieve: &Sieve) {
        self.now = now.min(Time::from(NEVER - 1)) as u32;
        let is_flushed = std::mem::replace(&mut self.flushes, flushes) != flushes;
        if is_flushed {
            self.remove_expired(NEVER);
            self.has_evicted = false;
        } else if self.next_expiry <= self.now {
            self.remove_expired(self.now);
        }
        if is_flushed || self.sample.is_full() || self.insertions_until_sweep == 0 {
            self.sweep(sieve);
        }
    }

    /// Replays a lookup. Returns the sizes at which it hits, or `None` if the key is not sampled.
    pub(super) fn look_up(
        &mut self,
        fingerprint: Fingerprint,
        found: Option<RealItem>,
        touch: Option<Expiry>,
        sieve: &Sieve,
    ) -> Option<Hits> {
        let Some(id) = self.sample.find(fingerprint) else {
            // The key was restored at start-up, or the sampling rate has risen to include it.
            found.inspect(|&found| self.write(fingerprint, found, sieve));
            return None;
        };
        let hits = Hits {
            at: self.models.each_ref().map(|it| it.policy.holds(id)),
            in_real_store: found.is_some(),
            weight: self.sample[id].weight,
        };
        let touch = touch.map(|expiry| self.ttl(expiry));
        let mut entry = self.sample[id];
        entry.ttl = touch.unwrap_or(entry.ttl);
        match found {
            Some(RealItem { len, .. }) if !self.rate.picks(fingerprint, len) => {
                self.remove(fingerprint);
                return Some(hits);
            }
            Some(RealItem { len, .. }) => {
                (entry.len, entry.weight) = (len as u32, self.rate.weight(len))
            }
            None => self.refills.note_miss(fingerprint, self.now),
        }
        self.update(id, entry);
        // A key that no size holds has to come back in any case, since the real store has it.
        let is_refilled =
            found.is_some() && (self.refills.would_refill(fingerprint) || !self.is_held(id));
        for (size, is_hit) in hits.at.into_iter().enumerate() {
            if is_hit {
                self.models[size].policy.note_use(id);
                touch.inspect(|_| self.renew(size, id));
            } else if is_refilled {
                self.store(size, id);
            } else {
                self.models[size].policy.note_miss(entry.item());
            }
        }
        if found.is_some() && self.models.iter().all(|it| it.policy.is_saturated(id)) {
            sieve.note_saturated(fingerprint);
        }
        Some(hits)
    }

    pub(super) fn write(&mut self, fingerprint: Fingerprint, found: RealItem, sieve: &Sieve) {
        let is_refill = self.refills.note_write(fingerprint, self.now);
        if !self.rate.picks(fingerprint, found.len) {
            return self.remove(fingerprint);
        }
        let id = self.sample.find(fingerprint).unwrap_or_else(|| {
            self.insertions_until_sweep -= 1;
            sieve.note_picked(fingerprint);
            self.sample.insert(fingerprint)
        });
        let mut entry = self.sample[id];
        entry.len = found.len as u32;
        entry.ttl = self.ttl(found.expiry);
        entry.weight = self.rate.weight(found.len);
        self.update(id, entry);
        for size in 0..self.models.len() {
            if !(is_refill && self.models[size].policy.holds(id)) {
                self.store(size, id);
            }
        }
    }

    pub(super) fn delete(&mut self, fingerprint: Fingerprint) {
        self.for_each_size(fingerprint, Miniature::delete);
    }

    /// Takes a key out of the sample.
    fn remove(&mut self, fingerprint: Fingerprint) {
        self.for_each_size(fingerprint, Miniature::remove);
    }

    fn for_each_size(
        &mut self,
        fingerprint: Fingerprint,
        change: fn(&mut Miniature, Id, SampledItem),
    ) {
        if let Some(id) = self.sample.find(fingerprint) {
            for model in &mut self.models {
                change(&mut model.policy, id, self.sample[id].item());
            }
        }
    }

    fn ttl(&self, expiry: Expiry) -> u32 {
        let remaining = expiry.remaining(self.now.into());
        remaining.map_or(NEVER, |seconds| seconds.try_into().unwrap_or(NEVER))
    }

    fn is_held(&self, id: Id) -> bool {
        is_held(&self.models, id)
    }

    fn update(&mut self, id: Id, entry: Entry) {
        let old = std::mem::replace(&mut self.sample[id], entry).item();
        if old != entry.item() {
            for model in &mut self.models {
                model.policy.resize(id, old, entry.item());
            }
        }
    }

    fn store(&mut self, size: usize, id: Id) {
        self.renew(size, id);
        let policy = &mut self.models[size].policy;
        policy.write(id, self.sample[id].item());
        self.has_evicted |= policy.make_room(|id| self.sample[id].item());
    }

    /// Starts an item's time to live anew at one size.
    fn renew(&mut self, size: usize, id: Id) {
        let expiry = self.now.saturating_add(self.sample[id].ttl);
        let expiries = &mut self.models[size].expiries;
        expiries.resize(self.sample.ids().len(), NEVER);
        expiries[usize::from(id)] = expiry;
        self.next_expiry = self.next_expiry.min(expiry);
    }

    fn remove_expired(&mut self, now: u32) {
        self.next_expiry = NEVER;
        for model in &mut self.models {
            for (id, expiry) in (0..).zip(&mut model.expiries) {
                if *expiry <= now {
                    model.policy.remove(id, self.sample[id].item());
                    *expiry = NEVER;
                }
                self.next_expiry = self.next_expiry.min(*expiry);
            }
        }
    }

    /// Frees the places of keys that no size holds, and fits the rate to the items that are left.
    fn sweep(&mut self, sieve: &Sieve) {
        let (mut held, mut items, mut bytes) = (0, 0.0, 0.0);
        for id in self.sample.ids().filter(|&id| is_held(&self.models, id)) {
            let item = self.sample[id].item();
            held += 1;
            items += f64::from(item.weight);
            bytes += f64::from(item.weight) * item.size as f64;
        }
        if held > 0 && !(0.8..1.2).contains(&(bytes / items / self.mean_size)) {
            self.mean_size = bytes / items;
            self.resample(sieve);
        }
        // The sizes hold very different keys, or items have become smaller than the rate expects.
        for size in (0..self.models.len()).rev() {
            while held > MOST_KEYS - FEWEST_FREED
                && let Some(id) = (self.models[size].policy).evict_one(|id| self.sample[id].item())
            {
                held -= usize::from(!self.is_held(id));
            }
        }
        self.sample.keep_only(|id| is_held(&self.models, id));
        let kept = self.sample.ids().filter(|&id| self.is_held(id));
        sieve.keep_only(kept.map(|id| self.sample[id].fingerprint));
        self.insertions_until_sweep = (held / 4).max(self.sample.ids().len() / 16).max(16);
    }

    /// Where the rate falls, some keys go and the others stand for more. Where it rises, keys are
    /// added as they are used.
    fn resample(&mut self, sieve: &Sieve) {
        self.rate = rate(self.limit, self.mean_size);
        sieve.set_rate(self.rate);
        for id in self.sample.ids() {
            let mut entry = self.sample[id];
            let (len, old) = (entry.len as usize, entry.item());
            if self.rate.picks(entry.fingerprint, len) {
                entry.weight = entry.weight.max(self.rate.weight(len));
                self.update(id, entry);
            } else {
                (self.models.iter_mut()).for_each(|model| model.policy.remove(id, old));
            }
        }
    }

    #[cfg(test)]
    pub(super) fn heap_size(&self) -> usize {
        let of_model =
            |it: &Model| it.policy.heap_size() + it.expiries.capacity() * size_of::<u32>();
        self.sample.heap_size() + self.models.iter().map(of_model).sum::<usize>()
    }
}

fn is_held(models: &PerSize<Model>, id: Id) -> bool {
    models.iter().rev().any(|model| model.policy.holds(id))
}
