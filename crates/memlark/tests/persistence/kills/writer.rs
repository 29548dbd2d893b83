//! A client that has keys of its own, and knows what each may hold after a kill.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;

use super::model::{Item, Op, TTL_STEP};
use super::wire::{Protocol, Wire};
use crate::support::Client;

pub(super) const KEYS: usize = 100;

/// The first keys hold plain numbers.
const COUNTERS: usize = 5;

#[derive(Clone, Debug, Default)]
struct Slot {
    acknowledged: Option<Item>,
    cas: Option<u64>,
    /// Sent, but not answered.
    in_flight: Option<Op>,
}

pub(super) struct Writer {
    pub(super) protocol: Protocol,
    /// The CAS values of its changes.
    pub(super) new_cas: Vec<u64>,
    rng: Rng,
    is_evicting: bool,
    slots: Vec<Slot>,
}

impl Writer {
    pub(super) fn new(protocol: Protocol, rng: Rng, is_evicting: bool) -> Self {
        let (slots, new_cas) = (vec![Slot::default(); KEYS], Vec::new());
        Self {
            protocol,
            new_cas,
            rng,
            is_evicting,
            slots,
        }
    }

    /// Writes until the server is gone.
    pub(super) fn write(&mut self, mut wire: Wire, acknowledged: &AtomicU64) -> io::Result<()> {
        loop {
            if self.protocol == Protocol::Text && self.rng.u8(..50) == 0 {
                self.delete_prefix(&mut wire)?;
            }
            // Low numbers are favoured, so that high ones lie long enough to be evicted.
            let (depth, range) = (self.rng.usize(1..10), self.rng.usize(1..=KEYS));
            let mut numbers: Vec<_> = (0..depth).map(|_| self.rng.usize(..range)).collect();
            numbers.sort_unstable();
            numbers.dedup();
            let request = |&number| (self.protocol.key(number), self.random_op(number));
            let requests: Vec<_> = numbers.iter().map(request).collect();
            for (&number, (_, op)) in numbers.iter().zip(&requests) {
                self.slots[number].in_flight = Some(op.clone());
            }
            wire.send(&requests)?;
            for (number, (key, op)) in numbers.into_iter().zip(requests) {
                let (reply, slot) = (wire.reply(&op)?, &mut self.slots[number]);
                if reply.is_success != op.succeeds(slot.acknowledged.is_some()) {
                    let was_evicted = self.is_evicting && slot.acknowledged.take().is_some();
                    assert!(was_evicted, "{key} answered wrongly: {slot:?}");
                }
                if reply.is_success && !op.keeps_cas() {
                    slot.cas = reply.cas;
                    self.new_cas.extend(reply.cas);
                }
                (slot.acknowledged, slot.in_flight) = (op.apply(slot.acknowledged.take()), None);
                acknowledged.fetch_add(1, Relaxed);
            }
        }
    }

    fn delete_prefix(&mut self, wire: &mut Wire) -> io::Result<()> {
        let prefix = self.protocol.key(self.rng.usize(1..10));
        let is_covered = |&number: &usize| self.protocol.key(number).starts_with(&prefix);
        let covered: Vec<_> = (0..KEYS).filter(is_covered).collect();
        for &number in &covered {
            self.slots[number].in_flight = Some(Op::Delete);
        }
        wire.delete_prefix(&prefix)?;
        for number in covered {
            self.slots[number] = Slot::default();
        }
        Ok(())
    }

    fn random_op(&mut self, number: usize) -> Op {
        let (rng, is_counter) = (&mut self.rng, number < COUNTERS);
        let len = if is_counter { 0 } else { 1 << rng.u32(..15) };
        let item = Item::random(rng, len);
        match rng.u8(..12) {
            0 | 1 => Op::Add(item),
            2 | 3 => Op::Replace(item),
            4 if is_counter => Op::Increment,
            4 => Op::Append(rng.u32(..).to_string()),
            5 => Op::Touch(item.ttl),
            6 => Op::Expire,
            7 => Op::Delete,
            8 if self.protocol == Protocol::Meta && !is_counter => Op::Invalidate,
            _ => Op::Set(item),
        }
    }

    pub(super) fn note_flush(&mut self) {
        self.slots.fill(Slot::default());
    }

    /// A change that another client has seen is as good as acknowledged.
    pub(super) fn note_seen(&mut self, seen: &HashMap<String, String>) {
        for (number, slot) in self.slots.iter_mut().enumerate() {
            if let Some(Op::Set(item) | Op::Add(item) | Op::Replace(item)) = &slot.in_flight
                && seen.get(&self.protocol.key(number)) == Some(&item.value)
            {
                (slot.acknowledged, slot.cas) = (Some(item.clone()), None);
            }
        }
    }

    /// Checks a new server's items, if nothing may have been lost, and goes on from them.
    pub(super) fn check(&mut self, client: &mut Client, is_whole: bool) {
        for (number, slot) in self.slots.iter_mut().enumerate() {
            let key = self.protocol.key(number);
            let (found, cas) = fetch(client, &key).unzip();
            let mut possible = vec![slot.acknowledged.clone()];
            possible.extend(self.is_evicting.then_some(None));
            if let Some(op) = &slot.in_flight {
                possible.extend(possible.clone().into_iter().map(|old| op.apply(old)));
            }
            let is_cas_known = slot.in_flight.is_none() && slot.cas.and(cas).is_some();
            let is_right = possible.contains(&found) && (!is_cas_known || cas == slot.cas);
            assert!(
                is_right || !is_whole,
                "{key} has {found:?} and CAS {cas:?} after {slot:?}"
            );
            // An item that this start had no room for is still on disk, until a change misses it.
            if found.is_none() && self.is_evicting {
                assert_eq!(client.ask(&format!("md {key}")), "NF");
            }
            *slot = Slot {
                acknowledged: found,
                cas,
                in_flight: None,
            };
        }
    }
}

fn fetch(client: &mut Client, key: &str) -> Option<(Item, u64)> {
    let line = client.ask(&format!("mg {key} u v f t c"));
    let mut words = line.strip_prefix("VA ")?.split(' ').skip(1);
    let mut number = || words.next().unwrap()[1..].parse::<i64>().unwrap();
    let (flags, ttl, cas) = (number() as u32, number().max(0) as u32, number() as u64);
    let item = Item {
        value: client.line(),
        flags,
        ttl: ttl.next_multiple_of(TTL_STEP),
        is_stale: line.contains(" X"),
    };
    Some((item, cas))
}
