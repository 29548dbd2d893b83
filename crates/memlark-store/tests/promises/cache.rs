//! A store, with the oracles that watch everything that is done to it.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Mutex};

use memlark_store::{
    Count, Delete, Expiry, Get, Item, Mode, Observer, Options, Set, SetError, Step, Store, Time,
};

pub(crate) const KEY_LEN: usize = 16;
pub(crate) const LONGEST_VALUE: usize = 1 << 20;

/// What an item takes besides its value, with its part of the index, rounded up.
pub(crate) const OVERHEAD: usize = KEY_LEN + 22;

/// Every value is a number: 0 with spaces after it.
static VALUES: [u8; LONGEST_VALUE] = {
    let mut bytes = [b' '; LONGEST_VALUE];
    bytes[0] = b'0';
    bytes
};

/// The ways in which an application can use an item. Each stores it if it is not there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Visit {
    Get,
    Set,
    Add,
    Replace,
    Cas,
    WrongCas,
    Append,
    Incr,
    Touch,
}

impl Visit {
    pub(crate) const ALL: [Self; 9] = [
        Self::Get,
        Self::Set,
        Self::Add,
        Self::Replace,
        Self::Cas,
        Self::WrongCas,
        Self::Append,
        Self::Incr,
        Self::Touch,
    ];
}

#[derive(Default)]
struct Evictions(Mutex<Vec<u64>>);

impl Observer for Evictions {
    fn wants_evictions(&self) -> bool {
        true
    }

    fn evicted(&self, item: &Item<'_>, _now: Time) {
        let id = u64::from_le_bytes(*item.key.first_chunk().unwrap());
        self.0.lock().unwrap().push(id);
    }
}

/// An exact LRU cache of keys, which counts nothing but keys and values.
#[derive(Default)]
struct Lru {
    /// By ID: the number of the item's last use, and its size. Both are 0 if it is not held.
    items: Vec<(u64, usize)>,
    /// The number and the ID of each use, oldest first. Only an item's last one counts.
    order: VecDeque<(u64, u64)>,
    uses: u64,
    bytes: usize,
}

impl Lru {
    fn holds(&mut self, id: u64) -> bool {
        slot(&mut self.items, id).1 > 0
    }

    fn remove(&mut self, id: u64) {
        self.bytes -= mem::take(slot(&mut self.items, id)).1;
    }

    fn insert(&mut self, id: u64, size: usize, capacity: usize) {
        self.remove(id);
        self.uses += 1;
        *slot(&mut self.items, id) = (self.uses, size);
        self.order.push_back((self.uses, id));
        self.bytes += size;
        while self.bytes > capacity {
            let (used_at, oldest) = self.order.pop_front().unwrap();
            if slot(&mut self.items, oldest).0 == used_at {
                self.remove(oldest);
            }
        }
    }
}

/// IDs count from 0, so a table does the work of a map in a fraction of the time.
fn slot<T: Clone + Default>(table: &mut Vec<T>, id: u64) -> &mut T {
    if table.len() <= id as usize {
        table.resize(2 * id as usize + 1, T::default());
    }
    &mut table[id as usize]
}

pub(crate) struct Cache {
    pub(crate) store: Store,
    pub(crate) memory: usize,
    pub(crate) now: Time,
    /// The CAS value for writes to bring, in place of the store's own.
    pub(crate) given_cas: Option<u64>,
    evictions: Arc<Evictions>,
    next_id: u64,
    /// The bytes written so far, and by the last write of each key.
    written: usize,
    written_at: Vec<usize>,
    /// The fewest bytes that were written between an item's last write and its eviction.
    pub(crate) shortest_stay: usize,
    lru: Option<Lru>,
    pub(crate) lru_hits: usize,
    pub(crate) lru_hits_missed: usize,
}

impl Cache {
    pub(crate) fn new(options: Options) -> Self {
        let evictions = Arc::new(Evictions::default());
        Self {
            memory: options.memory_limit,
            store: Store::new(Options {
                observer: Some(evictions.clone()),
                ..options
            }),
            now: 1_800_000_000,
            given_cas: None,
            evictions,
            next_id: 0,
            written: 0,
            written_at: Vec::new(),
            shortest_stay: usize::MAX,
            lru: None,
            lru_hits: 0,
            lru_hits_missed: 0,
        }
    }

    /// From now on, compares with an LRU that has a quarter of the memory.
    pub(crate) fn compare_with_lru(&mut self) {
        self.lru = Some(Lru::default());
    }

    pub(crate) fn new_ids(&mut self, count: usize) -> Vec<u64> {
        let first = self.next_id;
        self.next_id += count as u64;
        (first..self.next_id).collect()
    }

    /// How many items with values of `len` bytes take up `share` of the memory.
    pub(crate) fn items_in(&self, share: f64, len: usize) -> usize {
        ((self.memory as f64 * share) as usize / (len + len / 128 + OVERHEAD)).max(1)
    }

    pub(crate) fn holds(&self, id: u64) -> bool {
        let key = key(id);
        (self.store.inspect(self.store.key(&key), self.now, |_| ())).is_some()
    }

    pub(crate) fn try_set(&mut self, id: u64, len: usize, set: Set<'_>) -> Result<(), SetError> {
        let (key, new_cas) = (key(id), self.given_cas);
        let value = &VALUES[..len];
        let stored = (self.store).set(
            self.store.key(&key),
            self.now,
            &Set {
                value,
                new_cas,
                ..set
            },
        );
        if let Ok(stored) = stored {
            self.note_write(id, stored.len);
        } else {
            // A long value makes its room before it is known to be unwanted.
            self.written += len;
            self.note_evictions();
        }
        stored.map(drop)
    }

    pub(crate) fn set(&mut self, id: u64, len: usize) {
        self.try_set(id, len, Set::default()).unwrap();
    }

    pub(crate) fn delete(&mut self, id: u64) {
        let key = key(id);
        let _ = (self.store).delete(self.store.key(&key), self.now, &Delete::default());
        self.lru.iter_mut().for_each(|lru| lru.remove(id));
    }

    pub(crate) fn flush(&mut self) {
        self.store.flush(self.now, self.now);
        self.lru = self.lru.as_ref().map(|_| Lru::default());
    }

    /// Says whether the item was there.
    pub(crate) fn visit(&mut self, visit: Visit, id: u64, len: usize) -> bool {
        let name = key(id);
        let key = self.store.key(&name);
        let cas = self
            .store
            .inspect(key, self.now, |item| item.attributes.cas);
        if let Some(lru) = &mut self.lru {
            if lru.holds(id) {
                self.lru_hits += 1;
                self.lru_hits_missed += usize::from(cas.is_none());
            }
            lru.insert(id, (KEY_LEN + len).max(20), self.memory / 4);
        }
        let set = |mode, if_cas| Set {
            mode,
            if_cas,
            ..Set::default()
        };
        let get = |touch| Get {
            touch,
            ..Get::default()
        };
        let later = Expiry::at(self.now + 86_400);
        match visit {
            Visit::Get => drop(self.store.get(key, self.now, &get(None), |_| ())),
            Visit::Touch => drop(self.store.get(key, self.now, &get(Some(later)), |_| ())),
            Visit::Set => self.set(id, len),
            Visit::Add => drop(self.try_set(id, len, set(Mode::Add, None))),
            Visit::Replace => drop(self.try_set(id, len, set(Mode::Replace, None))),
            Visit::Cas => drop(self.try_set(id, len, set(Mode::Set, cas.or(Some(1))))),
            Visit::WrongCas => drop(self.try_set(id, 1, set(Mode::Set, Some(u64::MAX)))),
            Visit::Append => drop(self.try_set(id, 0, set(Mode::Append, None))),
            Visit::Incr => {
                if let Ok(counted) = self.store.count(key, self.now, &Count::by(Step::Up(1))) {
                    self.note_write(id, counted.len);
                }
            }
        }
        self.note_evictions();
        if !self.holds(id) {
            self.set(id, len);
        }
        cas.is_some()
    }

    /// Writes new keys that nobody reads, `share` of the memory in all.
    pub(crate) fn flood(&mut self, share: f64, len: usize) {
        for id in self.new_ids(self.items_in(share, len)) {
            self.set(id, len);
        }
    }

    fn note_write(&mut self, id: u64, len: usize) {
        let size = (KEY_LEN + len).max(20);
        self.written += size;
        self.note_evictions();
        *slot(&mut self.written_at, id) = self.written;
        if let Some(lru) = &mut self.lru {
            lru.insert(id, size, self.memory / 4);
        }
    }

    fn note_evictions(&mut self) {
        for id in self.evictions.0.lock().unwrap().drain(..) {
            let written_at = mem::take(slot(&mut self.written_at, id));
            let stay = if written_at > 0 {
                self.written - written_at
            } else {
                0
            };
            self.shortest_stay = self.shortest_stay.min(stay);
        }
    }
}

fn key(id: u64) -> [u8; KEY_LEN] {
    u128::from(id).to_le_bytes()
}
