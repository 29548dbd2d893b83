//! Applying the changes that build on an earlier item, in order.
//!
//! Appends and prepends are gathered, and then applied together. Adding to the end of a long value
//! copies only what is added. Adding to its front copies the value, so that waits until the
//! additions are a fixed share of it. Either way the work is in proportion to the additions.

use std::collections::HashMap;

use memlark_store::{Attributes, Item, Join, Key, Restoration, Side, Store, Time};

/// Additions are applied each time that they take this much more memory.
const BATCH_SIZE: usize = 4 << 20;

/// A value is copied once its additions take one part in this many of its length.
const COPY_RATIO: usize = 64;

/// About what keeping track of a key takes.
const BOOKKEEPING: usize = 256;

pub(super) struct Amendments<'a, 'b> {
    store: &'a Store,
    restoration: &'a mut Restoration<'b>,
    now: Time,
    gathered: HashMap<Box<[u8]>, Additions>,
    /// The memory that those take, and how much sets off the next batch.
    size: usize,
    batch_at: usize,
}

#[derive(Default)]
struct Additions {
    /// The item's attributes after the last addition.
    attributes: Attributes,
    /// The value's length with them.
    len: usize,
    /// In reverse, so that it too grows at its end.
    front: Vec<u8>,
    back: Vec<u8>,
}

impl<'a, 'b> Amendments<'a, 'b> {
    pub(super) fn new(store: &'a Store, restoration: &'a mut Restoration<'b>, now: Time) -> Self {
        Self {
            store,
            restoration,
            now,
            gathered: HashMap::new(),
            size: 0,
            batch_at: BATCH_SIZE,
        }
    }

    pub(super) fn amend(&mut self, key: &[u8], attributes: Attributes) {
        match self.gathered.get_mut(key) {
            Some(additions) => additions.attributes = attributes,
            None => self.restoration.amend(self.store.key(key), attributes),
        }
    }

    pub(super) fn join(&mut self, key: &[u8], attributes: Attributes, join: Join, added: &[u8]) {
        let store = self.store;
        let additions = match self.gathered.get_mut(key) {
            Some(additions) => additions,
            None => {
                let Some(len) = store.inspect(store.key(key), self.now, |it| it.value.len()) else {
                    return;
                };
                self.size += key.len() + BOOKKEEPING;
                let none = Additions {
                    len,
                    ..Additions::default()
                };
                self.gathered.entry(key.into()).or_insert(none)
            }
        };
        let before = additions.capacity();
        additions.attributes = attributes;
        if additions.add(join, added) {
            self.size += additions.capacity() - before;
        } else {
            self.gathered.remove(key);
            store.forget(store.key(key), self.now);
        }
        if self.size > self.batch_at {
            self.apply(Additions::are_worth_applying);
        }
    }

    pub(super) fn apply_gathered(&mut self) {
        self.apply(|_| true);
    }

    fn apply(&mut self, is_due: impl Fn(&Additions) -> bool) {
        self.size = 0;
        self.gathered.retain(|key, additions| {
            if is_due(additions) {
                additions.apply(self.store.key(key), self.store, self.restoration, self.now);
                return false;
            }
            self.size += key.len() + BOOKKEEPING + additions.capacity();
            true
        });
        // The step grows with what stays, since each batch looks through that again.
        self.batch_at = self.size + BATCH_SIZE.max(self.size / 8);
    }
}

impl Additions {
    /// Returns false if the addition was made to a different value.
    fn add(&mut self, join: Join, added: &[u8]) -> bool {
        if self.len != join.old_len {
            // A longer value may have it already, since a snapshot is written while its journal
            // grows.
            return self.len >= join.old_len.saturating_add(added.len());
        }
        self.len += added.len();
        match join.side {
            Side::Front => self.front.extend(added.iter().rev()),
            Side::Back => self.back.extend_from_slice(added),
        }
        true
    }

    fn capacity(&self) -> usize {
        self.front.capacity() + self.back.capacity()
    }

    fn are_worth_applying(&self) -> bool {
        self.front.is_empty() || BOOKKEEPING + self.capacity() >= self.len / COPY_RATIO
    }

    fn apply(&self, key: Key<'_>, store: &Store, restoration: &mut Restoration<'_>, now: Time) {
        if self.front.is_empty() && store.restore_end(key, now, &self.back) {
            return restoration.amend(key, self.attributes);
        }
        let joined = |item: Item<'_>| {
            let mut value = Vec::with_capacity(self.len);
            value.extend(self.front.iter().rev());
            (item.value.chunks()).for_each(|chunk| value.extend_from_slice(chunk));
            value.extend_from_slice(&self.back);
            value
        };
        if let Some(value) = store.inspect(key, now, joined) {
            restoration.replace(key, self.attributes, &value);
        }
    }
}
