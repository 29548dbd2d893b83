//! A shard's index: from a key's hash to its record's location.
//!
//! The index is many small tables, picked by linear hashing. A table is rebuilt in one go when it
//! needs another size, and none is large enough for a client to notice that.

mod bucket;
mod table;

use std::{hint, mem};

pub(crate) use bucket::Ghost;
use table::{SLOTS_PER_PAGE, Table};

use crate::key::KeyHash;
use crate::location::Location;
use crate::memory::{Memory, PAGE_LEN};

/// A table is split off for every 16,384 keys, so none holds much over twice that, and a rebuild
/// takes about a millisecond.
const KEYS_PER_TABLE: usize = 16 << 10;
/// Below this, tables are merged again: each takes a page, however few keys it has.
const FEWEST_KEYS_PER_TABLE: usize = KEYS_PER_TABLE / 8;
const MOST_TABLES: usize = 1 << KeyHash::TABLE_BITS;

/// The share of slots in use that a rebuild aims for, and the bounds that set one off. Above the
/// highest, most inserts have to move another key first.
const PLANNED_LOAD: f64 = 0.89;
const HIGHEST_LOAD: f64 = 0.93;
const LOWEST_LOAD: f64 = 0.25;

/// Tables of one size empty at the same rate, so in a mass expiry they would all shrink at once. To
/// spread that work, shrinking copies at most 4 keys for each removal since the last shrink.
const COPIES_PER_REMOVAL: usize = 4;

/// The records that an index points to. A slot keeps only a tag, so a rebuild asks for the hashes.
pub(crate) trait Records {
    fn prefetch(&self, location: Location);
    fn hash_at(&self, location: Location) -> KeyHash;
    fn memory(&self) -> &Memory;
}

pub(crate) struct Index {
    tables: Vec<Table>,
    /// `tables.len().next_power_of_two() - 1`.
    mask: usize,
    len: usize,
    removals_since_shrinking: usize,
}

impl Index {
    pub(crate) fn new() -> Self {
        Self {
            tables: vec![Table::default()],
            mask: 0,
            len: 0,
            removals_since_shrinking: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn bytes(&self) -> usize {
        self.tables.iter().map(Table::pages).sum::<usize>() * PAGE_LEN
    }

    /// The low bits of `bits` pick the table. One bit fewer is used if that table does not exist
    /// yet.
    #[inline]
    fn position(&self, bits: usize) -> usize {
        let position = bits & self.mask;
        hint::select_unpredictable(
            position < self.tables.len(),
            position,
            bits & self.mask >> 1,
        )
    }

    #[inline]
    fn table(&self, hash: KeyHash) -> &Table {
        &self.tables[self.position(hash.table())]
    }

    #[inline]
    fn table_mut(&mut self, hash: KeyHash) -> &mut Table {
        let position = self.position(hash.table());
        &mut self.tables[position]
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, hash: KeyHash) {
        self.table(hash).prefetch(hash);
    }

    /// Offers `check` each location that may be the key's, until it accepts one.
    #[inline(always)]
    pub(crate) fn find<R>(
        &self,
        hash: KeyHash,
        check: impl FnMut(Location) -> Option<R>,
    ) -> Option<R> {
        self.table(hash).find(hash, check)
    }

    pub(crate) fn relocate(&mut self, hash: KeyHash, from: Location, to: Location) {
        self.table_mut(hash).relocate(hash, from, to);
    }

    /// Adds a key that is not in the index.
    pub(crate) fn insert(&mut self, hash: KeyHash, location: Location, records: &impl Records) {
        if self.len > self.tables.len() * KEYS_PER_TABLE && self.tables.len() < MOST_TABLES {
            self.split(records);
        }
        self.len += 1;
        let table = self.table_mut(hash);
        while is_loaded_above(table, HIGHEST_LOAD) || !table.insert(hash, location) {
            let pages = pages_for(table.len(), records.memory()).max(table.pages() + 1);
            resize(table, pages, records);
        }
    }

    /// Makes the tables that `keys` keys need, each sized for its share of them.
    pub(crate) fn reserve(&mut self, keys: usize, records: &impl Records) {
        // A few more keys than expected must not set off a split.
        let tables = (keys + keys / 32).div_ceil(KEYS_PER_TABLE).min(MOST_TABLES);
        while self.tables.len() < tables {
            self.split(records);
        }
        let (count, shares) = (self.tables.len(), self.mask + 1);
        for (position, table) in self.tables.iter_mut().enumerate() {
            let is_unsplit = position < shares / 2 && position + shares / 2 >= count;
            let keys = (keys / shares) << usize::from(is_unsplit);
            let pages = (keys as f64 / (SLOTS_PER_PAGE as f64 * PLANNED_LOAD)).round() as usize;
            if pages > table.pages() {
                resize(table, pages, records);
            }
        }
    }

    pub(crate) fn remove(&mut self, hash: KeyHash, location: Location, records: &impl Records) {
        self.len -= 1;
        self.removals_since_shrinking += 1;
        let affordable = self
            .removals_since_shrinking
            .saturating_mul(COPIES_PER_REMOVAL);
        let table = self.table_mut(hash);
        table.remove(hash, location);
        if !is_loaded_above(table, LOWEST_LOAD) && table.pages() > 1 && table.len() <= affordable {
            resize(table, table.pages() / 2, records);
            self.removals_since_shrinking = 0;
        }
        if self.len < (self.tables.len() - 1) * FEWEST_KEYS_PER_TABLE {
            self.merge(records);
        }
    }

    pub(crate) fn add_ghost(&mut self, hash: KeyHash, ghost: Ghost) {
        self.table_mut(hash).add_ghost(hash, ghost);
    }

    /// Puts a ghost first in line, in place of any that the key has.
    #[inline(never)]
    pub(crate) fn renew_ghost(&mut self, hash: KeyHash, ghost: Ghost) {
        self.table_mut(hash).renew_ghost(hash, ghost);
    }

    #[inline]
    pub(crate) fn take_ghost(&mut self, hash: KeyHash) -> Option<Ghost> {
        self.table_mut(hash).take_ghost(hash)
    }

    /// Divides the next table in turn between itself and a new last one.
    fn split(&mut self, records: &impl Records) {
        let bit = 1 << self.tables.len().ilog2();
        let position = self.tables.len() - bit;
        let whole = mem::take(&mut self.tables[position]);
        let pages = pages_for(whole.len() / 2, records.memory());
        let side = |hash: KeyHash| usize::from(hash.table() & bit != 0);
        let [first, last] = copy(&[&whole], pages, records, side);
        self.tables[position] = first;
        self.tables.push(last);
        self.mask |= bit;
        whole.free(records.memory());
    }

    /// Undoes the last split.
    fn merge(&mut self, records: &impl Records) {
        let last = self.tables.pop().expect("there is more than one table");
        let position = self.tables.len() - (1 << self.tables.len().ilog2());
        let first = &mut self.tables[position];
        let pages = pages_for(first.len() + last.len(), records.memory());
        let [whole] = copy(&[first, &last], pages, records, |_| 0);
        mem::replace(first, whole).free(records.memory());
        last.free(records.memory());
        self.mask = self.tables.len().next_power_of_two() - 1;
    }

    /// Collects the hashes from `cursor`, which starts at 0, to the end of its table, and returns
    /// the next cursor, if there is one. The cursor counts in reversed bits, in which order the
    /// halves of a table are neighbours, so no split or merge between calls repeats or skips a key.
    pub(crate) fn collect(
        &self,
        cursor: usize,
        records: &impl Records,
        hashes: &mut Vec<KeyHash>,
    ) -> Option<usize> {
        let reversed = |bits: usize| bits.reverse_bits() >> (usize::BITS - KeyHash::TABLE_BITS);
        let position = self.position(reversed(cursor));
        let all = entries(&self.tables[position], records).map(|(hash, _)| hash);
        hashes.extend(all.filter(|hash| reversed(hash.table()) >= cursor));
        let step = MOST_TABLES / (self.mask + 1);
        (cursor - cursor % step..MOST_TABLES)
            .step_by(step)
            .find(|&next| self.position(reversed(next)) != position)
    }
}

fn is_loaded_above(table: &Table, load: f64) -> bool {
    table.len() > table.pages() * (SLOTS_PER_PAGE as f64 * load) as usize
}

/// The pages for a table of `keys`, with room to double, or less if the memory limit will be
/// reached first: once the cache is full, every spare slot displaces items.
fn pages_for(keys: usize, memory: &Memory) -> usize {
    let growth = (memory.limit() as f64 / memory.used().max(1) as f64).clamp(1.0, 2.0);
    let pages = keys as f64 * growth / (SLOTS_PER_PAGE as f64 * PLANNED_LOAD);
    (pages.round() as usize).max(1)
}

fn resize(table: &mut Table, pages: usize, records: &impl Records) {
    let [resized] = copy(&[table], pages, records, |_| 0);
    mem::replace(table, resized).free(records.memory());
}

/// Tables of at least `pages`, with each key of `sources` in the one that `pick` says.
fn copy<const COUNT: usize>(
    sources: &[&Table],
    pages: usize,
    records: &impl Records,
    pick: impl Fn(KeyHash) -> usize,
) -> [Table; COUNT] {
    let mut pages = [pages; COUNT];
    loop {
        let mut tables = pages.map(|pages| Table::new(records.memory(), pages));
        let mut entries = sources.iter().flat_map(|source| entries(source, records));
        let Some((refused, _)) = entries.find(|&(hash, at)| !tables[pick(hash)].insert(hash, at))
        else {
            return tables;
        };
        for table in tables {
            table.free(records.memory());
        }
        let too_few = &mut pages[pick(refused)];
        *too_few += 1 + *too_few / 8;
    }
}

fn entries(table: &Table, records: &impl Records) -> impl Iterator<Item = (KeyHash, Location)> {
    (0..table.buckets()).flat_map(move |bucket| {
        let ahead = (bucket + 2) % table.buckets();
        table
            .locations_in(ahead)
            .for_each(|at| records.prefetch(at));
        table
            .locations_in(bucket)
            .map(|at| (records.hash_at(at), at))
    })
}
