//! A test's direct access to a server's items, which bypasses faults, the request log and the
//! statistics.

use memlark_store::{Key, MAX_KEY_LEN, Scan, SetError, Time};

use super::Item;
use crate::cache::Cache;

pub(crate) struct Contents<'a> {
    cache: &'a Cache,
    now: Time,
}

impl<'a> Contents<'a> {
    /// The caller must hold the cache [exclusively](Cache::exclusively) while it uses the result.
    pub(crate) fn of(cache: &'a Cache) -> Self {
        let now = cache.clock.now();
        Self { cache, now }
    }

    pub(crate) fn insert(&self, key: &[u8], item: &Item) -> Result<(), String> {
        let (store, attributes) = (&self.cache.store, item.attributes(self.now));
        match store.restore(self.key(key)?, self.now, &item.value, attributes) {
            Ok(_) => Ok(()),
            Err(SetError::TooLarge) => Err("the value is too long".into()),
            Err(_) => Err("the cache is full".into()),
        }
    }

    pub(crate) fn item(&self, key: &[u8]) -> Result<Option<Item>, String> {
        let found = self.cache.store.inspect(self.key(key)?, self.now, |item| {
            (!self.cache.is_hold(&item)).then(|| Item::from_stored(&item, self.now))
        });
        Ok(found.flatten())
    }

    pub(super) fn has(&self, key: &[u8]) -> bool {
        let (cache, store) = (self.cache, &self.cache.store);
        store.inspect(store.key(key), self.now, |item| !cache.is_hold(&item)) == Some(true)
    }

    /// Gives a key's item a new CAS value, as a write by another client would.
    pub(crate) fn renew_cas(&self, key: &[u8]) {
        let store = &self.cache.store;
        store.restore_attributes(store.key(key), self.now, |attributes| attributes.cas = 0);
    }

    pub(crate) fn keys(&self) -> Vec<Vec<u8>> {
        let (store, mut keys, mut scan) = (&self.cache.store, Vec::new(), Scan::default());
        while store.scan(&mut scan, self.now, usize::MAX, |item| {
            keys.extend((!self.cache.is_hold(&item)).then(|| item.key.to_vec()));
        }) {}
        keys.sort_unstable();
        keys
    }

    pub(crate) fn evict(&self, key: &[u8]) -> Result<bool, String> {
        Ok(self.item(key)?.is_some() && self.cache.store.evict_key(self.key(key)?, self.now))
    }

    fn key<'k>(&self, key: &'k [u8]) -> Result<Key<'k>, String> {
        match key.len() {
            1..=MAX_KEY_LEN => Ok(self.cache.store.key(key)),
            _ => Err(format!("a key has 1 to {MAX_KEY_LEN} bytes")),
        }
    }
}
