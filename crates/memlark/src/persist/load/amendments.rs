//! Applying the changes that build on an earlier item, in order.
//!
//! Appends and prepends are gathered first, so that a thousand additions to a long value copy it
//! only once.

use std::collections::{HashMap, VecDeque};

use memlark_store::{Attributes, Join, Restoration, Side, Store, Time};

/// Additions are applied when they take this much memory.
const MOST_GATHERED: usize = 2 << 20;

/// About what keeping track of a key or an addition takes.
const BOOKKEEPING: usize = 128;

pub(super) struct Amendments<'a, 'b> {
    store: &'a Store,
    restoration: &'a mut Restoration<'b>,
    now: Time,
    gathered: HashMap<Box<[u8]>, Additions>,
    gathered_bytes: usize,
}

#[derive(Default)]
struct Additions {
    /// The item's attributes after the last addition.
    attributes: Attributes,
    steps: Vec<(Join, Box<[u8]>)>,
}

impl<'a, 'b> Amendments<'a, 'b> {
    pub(super) fn new(store: &'a Store, restoration: &'a mut Restoration<'b>, now: Time) -> Self {
        Self {
            store,
            restoration,
            now,
            gathered: HashMap::new(),
            gathered_bytes: 0,
        }
    }

    pub(super) fn amend(&mut self, key: &[u8], attributes: Attributes) {
        match self.gathered.get_mut(key) {
            Some(additions) => additions.attributes = attributes,
            None => self.restoration.amend(self.store.key(key), attributes),
        }
    }

    pub(super) fn join(&mut self, key: &[u8], attributes: Attributes, join: Join, added: &[u8]) {
        let additions = self.gathered.entry(key.into()).or_default();
        additions.attributes = attributes;
        additions.steps.push((join, added.into()));
        self.gathered_bytes += key.len() + added.len() + BOOKKEEPING;
        if self.gathered_bytes > MOST_GATHERED {
            self.apply_gathered();
        }
    }

    pub(super) fn apply_gathered(&mut self) {
        self.gathered_bytes = 0;
        for (key, additions) in self.gathered.drain() {
            let key = self.store.key(&key);
            let value = (self.store).inspect(key, self.now, |item| item.value.to_vec());
            match value.and_then(|value| additions.apply_to(value)) {
                Some(value) => self.restoration.replace(key, additions.attributes, &value),
                None => self.store.forget(key, self.now),
            }
        }
    }
}

impl Additions {
    /// Returns the value with the additions, or `None` if they were made to a different value.
    fn apply_to(&self, value: Vec<u8>) -> Option<Vec<u8>> {
        let mut value = VecDeque::from(value);
        for (join, added) in &self.steps {
            if value.len() == join.old_len {
                value.extend(added);
                if join.side == Side::Front {
                    value.rotate_right(added.len());
                }
            } else if value.len().checked_sub(added.len())? < join.old_len {
                // Too short to contain this addition. A longer value may have it already, since a
                // snapshot is written while its journal grows.
                return None;
            }
        }
        Some(value.into())
    }
}
