//! A server's items as a test reaches them: past the faults, the log and the statistics.

use memlark_store::{Key, MAX_KEY_LEN, Scan, SetError, Time};

use super::Item;
use crate::config::Hold;
use crate::state::State;

pub(super) struct Contents<'a> {
    state: &'a State,
    now: Time,
}

impl<'a> Contents<'a> {
    /// The caller must be [alone](State::exclusively) in the server while it uses them.
    pub(super) fn of(state: &'a State) -> Self {
        let now = state.clock.now();
        Self { state, now }
    }

    pub(super) fn insert(&self, key: &[u8], item: &Item) -> Result<(), String> {
        let (store, attributes) = (&self.state.store, item.attributes(self.now));
        match store.restore(self.key(key)?, self.now, &item.value, attributes) {
            Ok(_) => Ok(()),
            Err(SetError::TooLarge) => Err("the value is too long".into()),
            Err(_) => Err("the cache is full".into()),
        }
    }

    pub(super) fn item(&self, key: &[u8]) -> Result<Option<Item>, String> {
        let found = self.state.store.inspect(self.key(key)?, self.now, |item| {
            self.is_visible(&item)
                .then(|| Item::from_stored(&item, self.now))
        });
        Ok(found.flatten())
    }

    pub(super) fn keys(&self) -> Vec<Vec<u8>> {
        let (store, mut keys, mut scan) = (&self.state.store, Vec::new(), Scan::default());
        while store.scan(&mut scan, self.now, usize::MAX, |item| {
            keys.extend(self.is_visible(&item).then(|| item.key.to_vec()));
        }) {}
        keys.sort_unstable();
        keys
    }

    pub(super) fn evict(&self, key: &[u8]) -> Result<bool, String> {
        Ok(self.item(key)?.is_some() && self.state.store.evict_key(self.key(key)?, self.now))
    }

    fn key<'k>(&self, key: &'k [u8]) -> Result<Key<'k>, String> {
        match key.len() {
            1..=MAX_KEY_LEN => Ok(self.state.store.key(key)),
            _ => Err(format!("a key has 1 to {MAX_KEY_LEN} bytes")),
        }
    }

    /// An old release's hold on a deleted key is kept as a stale item.
    fn is_visible(&self, item: &memlark_store::Item<'_>) -> bool {
        !(item.attributes.stale && self.state.config.dialect.hold == Hold::Kept)
    }
}
