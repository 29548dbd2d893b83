//! Random operations on the store and on a plain map, under eviction and a moving clock. The store
//! reports its evictions, so the map knows exactly what it must hold.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use memlark_store::{
    Count, CountError, Delete, Expiry, Get, Item, Lease, Mode, Observer, Options, Scan, Set,
    SetError, Step, Store, Time,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{MIB, NOW, options};

const MAX_VALUE_LEN: usize = 150_000;

#[derive(Clone, Debug)]
enum Op {
    Set(Mode, Vec<u8>, u32, i64, Compare),
    Get(Option<i64>),
    Lease,
    Delete,
    Invalidate,
    Count(Step),
    Wait(u64),
    Flush(u64),
    Tidy,
    Limit(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Compare {
    No,
    Right,
    Wrong,
}

fn op() -> impl Strategy<Value = Op> {
    let len = prop_oneof![6 => 0..200_usize, 6 => 3000..9000_usize, 1 => 0..160_000_usize];
    let bytes = (len, any::<u8>())
        .prop_map(|(len, seed)| (0..len).map(|n| (n % 251) as u8 ^ seed | 0x80).collect());
    let number = prop_oneof![0..20_u64, any::<u64>()].boxed();
    let value = prop_oneof![5 => bytes, 1 => number.clone().prop_map(|n| n.to_string().into())];
    let exptime = select(&[0, 0, 0, 0, -1, 1, 3, 100, 2_592_000, 1_830_000_000, 1 << 40][..]);
    let mode = select(&[Mode::Add, Mode::Replace, Mode::Append, Mode::Prepend][..]);
    let mode = prop_oneof![2 => Just(Mode::Set), 1 => mode];
    let flags = select(&[0, 0, 1, 300, u32::MAX][..]);
    let compare =
        prop_oneof![8 => Just(Compare::No), 1 => Just(Compare::Right), 1 => Just(Compare::Wrong)];
    prop_oneof![
        2000 => (mode, value, flags, exptime.clone(), compare)
            .prop_map(|(mode, value, flags, exptime, compare)| Op::Set(mode, value, flags, exptime, compare)),
        1000 => proptest::option::weighted(0.2, exptime).prop_map(Op::Get),
        100 => Just(Op::Lease),
        200 => Just(Op::Delete),
        100 => Just(Op::Invalidate),
        100 => number.clone().prop_map(|n| Op::Count(Step::Up(n))),
        100 => number.prop_map(|n| Op::Count(Step::Down(n))),
        40 => (0..3_u64).prop_map(Op::Wait),
        1 => Just(Op::Wait(100 * 86_400)),
        1 => (0..4_u64).prop_map(Op::Flush),
        20 => Just(Op::Tidy),
        2 => (MIB / 2..MIB).prop_map(Op::Limit),
    ]
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Expected {
    value: Vec<u8>,
    flags: u32,
    expiry: Expiry,
    cas: u64,
    last_access: Time,
    stale: bool,
    leased: bool,
}

impl From<Item<'_>> for Expected {
    fn from(item: Item<'_>) -> Self {
        let attributes = item.attributes;
        Self {
            value: item.value.to_vec(),
            flags: attributes.flags,
            expiry: attributes.expiry,
            cas: attributes.cas,
            last_access: attributes.last_access,
            stale: attributes.stale,
            leased: attributes.leased,
        }
    }
}

/// Evicted keys with their CAS values, which tell a key's old item from its new one.
#[derive(Default)]
struct Evictions(Mutex<Vec<(Vec<u8>, u64)>>);

impl Observer for Evictions {
    fn wants_evictions(&self) -> bool {
        true
    }

    fn evicted(&self, item: &Item<'_>, _now: Time) {
        self.0
            .lock()
            .unwrap()
            .push((item.key.to_vec(), item.attributes.cas));
    }
}

struct Model {
    store: Store,
    evictions: Arc<Evictions>,
    items: HashMap<Vec<u8>, Expected>,
    issued_cas: HashSet<u64>,
    now: Time,
    flush_at: Option<Time>,
}

impl Model {
    fn new() -> Self {
        let evictions = Arc::new(Evictions::default());
        let store = Store::new(Options {
            max_value_len: MAX_VALUE_LEN,
            observer: Some(evictions.clone()),
            ..options(8)
        });
        store.set_memory_limit(MIB * 3 / 4);
        while store.tidy(NOW) {}
        Self {
            store,
            evictions,
            items: HashMap::new(),
            issued_cas: HashSet::new(),
            now: NOW,
            flush_at: None,
        }
    }

    fn drop_what_is_gone(&mut self) {
        for (key, cas) in self.evictions.0.lock().unwrap().drain(..) {
            if self.items.get(&key).is_some_and(|item| item.cas == cas) {
                self.items.remove(&key);
            }
        }
        if self.flush_at.take_if(|at| *at <= self.now).is_some() {
            self.items.clear();
        }
        self.items
            .retain(|_, item| !item.expiry.has_passed(self.now));
    }

    fn put(&mut self, key: &[u8], item: Expected) {
        assert!(item.cas != 0 && self.issued_cas.insert(item.cas));
        self.items.insert(key.to_vec(), item);
    }

    fn set(&mut self, key: &[u8], mut set: Set<'_>, compare: Compare) {
        let cas = self.items.get(key).map_or(1, |item| item.cas);
        set.if_cas = (compare != Compare::No).then_some(cas + u64::from(compare == Compare::Wrong));
        let result = self.store.set(self.store.key(key), self.now, &set);

        // A long value makes its room first, which may evict the key's own item.
        let mut evictions = self.evictions.0.lock().unwrap();
        if set.value.len() >= 4096 && evictions.contains(&(key.to_vec(), cas)) {
            let was_seen = matches!(result, Err(SetError::Present | SetError::CasMismatch));
            if !was_seen && !matches!(set.mode, Mode::Append | Mode::Prepend) {
                evictions.retain(|evicted| evicted.0 != key || evicted.1 != cas);
                self.items.remove(key);
            }
        }
        drop(evictions);

        let old = self.items.get_mut(key);
        let joined = |old: &Expected, parts: [&[u8]; 2]| match parts.concat() {
            value if value.len() > MAX_VALUE_LEN => Err(SetError::JoinedTooLarge),
            value => Ok((value, old.flags, old.expiry)),
        };
        let expected = match (set.mode, old) {
            _ if set.value.len() > MAX_VALUE_LEN => Err(SetError::TooLarge),
            (Mode::Add, Some(old)) => {
                old.last_access = self.now;
                Err(SetError::Present)
            }
            (Mode::Set | Mode::Replace, None) if compare != Compare::No => Err(SetError::CasAbsent),
            (Mode::Replace | Mode::Append | Mode::Prepend, None) => Err(SetError::Absent),
            (_, Some(_)) if compare == Compare::Wrong => Err(SetError::CasMismatch),
            (Mode::Append, Some(old)) => joined(old, [&old.value, set.value]),
            (Mode::Prepend, Some(old)) => joined(old, [set.value, &old.value]),
            _ => Ok((set.value.to_vec(), set.flags, set.expiry)),
        };
        assert_eq!(
            result.map(|it| it.len),
            expected.as_ref().map(|it| it.0.len()).map_err(|e| *e)
        );
        if let (Ok(stored), Ok((value, flags, expiry))) = (result, expected) {
            let (cas, last_access) = (stored.cas, self.now);
            self.put(
                key,
                Expected {
                    value,
                    flags,
                    expiry,
                    cas,
                    last_access,
                    ..Expected::default()
                },
            );
        } else if set.mode == Mode::Set && compare == Compare::No {
            self.items.remove(key);
        }
    }

    fn get(&mut self, key: &[u8], get: Get) {
        let found = self.store.get(self.store.key(key), self.now, &get, |hit| {
            (Expected::from(hit.item), hit.won)
        });
        let expected = self.items.get_mut(key).map(|item| {
            let before = item.clone();
            let won = get.lease.is_some() && item.stale && !item.leased;
            item.leased |= won;
            item.last_access = self.now;
            item.expiry = get.touch.unwrap_or(item.expiry);
            (before, won)
        });
        assert_eq!(found.ok(), expected);
    }

    fn invalidate(&mut self, key: &[u8]) {
        let new_cas = u64::MAX - self.issued_cas.len() as u64 - 1;
        let invalidate = Delete {
            invalidate: true,
            new_cas: Some(new_cas),
            ..Delete::default()
        };
        let result = self
            .store
            .delete(self.store.key(key), self.now, &invalidate);
        assert_eq!(result.is_ok(), self.items.contains_key(key));
        if let Some(old) = self.items.remove(key) {
            self.put(
                key,
                Expected {
                    stale: true,
                    leased: false,
                    cas: new_cas,
                    ..old
                },
            );
        }
    }

    fn count(&mut self, key: &[u8], step: Step) {
        let result = self
            .store
            .count(self.store.key(key), self.now, &Count::by(step));
        let expected = self
            .items
            .get(key)
            .ok_or(CountError::Absent)
            .and_then(|old| {
                let number = str::from_utf8(&old.value)
                    .ok()
                    .and_then(|text| text.parse::<u64>().ok());
                let number = number.ok_or(CountError::NotANumber)?;
                Ok(match step {
                    Step::Up(delta) => number.wrapping_add(delta),
                    Step::Down(delta) => number.saturating_sub(delta),
                })
            });
        assert_eq!(result.map(|counted| counted.number), expected);
        if let Ok(counted) = result {
            let value = counted.number.to_string().into();
            let old = self.items[key].clone();
            self.put(
                key,
                Expected {
                    value,
                    cas: counted.cas,
                    last_access: self.now,
                    ..old
                },
            );
        }
    }

    fn apply(&mut self, key: &[u8], op: &Op) {
        let now = self.now;
        match *op {
            Op::Set(mode, ref value, flags, exptime, compare) => {
                let expiry = Expiry::from_exptime(exptime, now);
                self.set(
                    key,
                    Set {
                        mode,
                        flags,
                        expiry,
                        ..Set::of(value)
                    },
                    compare,
                );
            }
            Op::Get(touch) => {
                let touch = touch.map(|exptime| Expiry::from_exptime(exptime, now));
                self.get(
                    key,
                    Get {
                        touch,
                        ..Get::default()
                    },
                );
            }
            Op::Lease => self.get(
                key,
                Get {
                    lease: Some(Lease::default()),
                    ..Get::default()
                },
            ),
            Op::Delete => {
                let result = self
                    .store
                    .delete(self.store.key(key), now, &Delete::default());
                assert_eq!(result.is_ok(), self.items.remove(key).is_some());
            }
            Op::Invalidate => self.invalidate(key),
            Op::Count(step) => self.count(key, step),
            Op::Wait(seconds) => self.now += seconds,
            Op::Flush(delay) => {
                self.store.flush(now + delay, now);
                self.flush_at = Some(now + delay);
            }
            Op::Tidy => while self.store.tidy(now) {},
            Op::Limit(bytes) => self.store.set_memory_limit(bytes),
        }
        self.drop_what_is_gone();
    }

    fn check_everything(&mut self) {
        self.now += 60;
        self.apply(b"", &Op::Tidy);
        let (mut scan, mut held, mut bytes) = (Scan::default(), HashMap::new(), 0);
        while self.store.scan(&mut scan, self.now, 50, |item| {
            bytes += item.size as u64;
            assert!(
                held.insert(item.key.to_vec(), Expected::from(item))
                    .is_none()
            );
        }) {}
        assert!(held == self.items);

        let stats = self.store.stats(self.now);
        assert!(stats.used_bytes <= self.store.memory_limit() as u64);
        // Items that expired within the last minute may still be waiting for their sweep.
        assert!(stats.total().items >= held.len() as u64 && stats.total().bytes >= bytes);

        for key in self.items.keys() {
            self.store
                .delete(self.store.key(key), self.now, &Delete::default())
                .unwrap();
        }
        while self.store.tidy(self.now + 60) {}
        let left = self.store.stats(self.now + 60).total();
        assert_eq!((left.items, left.bytes), (0, 0));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("MEMLARK_SEEDS").map_or(24, |seeds| seeds.parse().unwrap()),
        rng_seed: RngSeed::Fixed(crate::seed::seed(2)),
        max_shrink_iters: 200,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_store_behaves_like_a_map(ops in proptest::collection::vec((0..400, op()), 3000..6000)) {
        let mut model = Model::new();
        for (key, op) in &ops {
            model.apply(format!("{key:0width$}", width = *key as usize % 250).as_bytes(), op);
        }
        prop_assert!(model.store.stats(model.now).total().evicted > 0);
        model.check_everything();
    }
}
