//! The store, with the clock that it runs by.

use std::sync::Arc;

use memlark_store::{Item, Observer, Options, Sizing, Store};
use parking_lot::{Mutex, MutexGuard};

use crate::clock::Clock;
use crate::config::{Hold, Settings};

pub(crate) struct Cache {
    pub(crate) store: Store,
    pub(crate) sizing: Sizing,
    pub(crate) clock: Arc<Clock>,
    /// Taken for each use of a cache that is under test, so that nothing runs while its clock goes
    /// back, or between looking for a held key and acting on it.
    test_lock: Option<Arc<Mutex<()>>>,
    keeps_holds: bool,
}

impl Cache {
    /// `observer` is told of evictions.
    pub(crate) fn new(settings: &Settings, clock: Arc<Clock>, observer: Arc<dyn Observer>) -> Self {
        let keeps_holds = settings.dialect.hold == Hold::Kept;
        let store = Store::new(Options {
            memory_limit: settings.memory_limit,
            max_value_len: settings.max_value_len,
            threads: settings.threads,
            evict: settings.evict,
            cas: settings.cas,
            hash_seed: cfg!(fuzzing).then_some(0),
            observer: Some(observer),
        });
        Self {
            sizing: Sizing::new(&store, clock.now()),
            store,
            clock,
            test_lock: (settings.test_mode || keeps_holds).then(Arc::default),
            keeps_holds,
        }
    }

    /// Caches that share a test's clock need to share a lock too, since the test can set the clock
    /// back.
    pub(crate) fn share_lock_of(&mut self, other: &Self) {
        self.test_lock.clone_from(&other.test_lock);
    }

    /// Keeps other threads out of a cache in test mode. Outside test mode it does nothing.
    #[inline]
    pub(crate) fn exclusively(&self) -> Option<MutexGuard<'_, ()>> {
        self.test_lock.as_deref().map(Mutex::lock)
    }

    /// Whether an item is a hold: the stale item that `delete KEY SECONDS` leaves when an old
    /// release is emulated.
    pub(crate) fn is_hold(&self, item: &Item<'_>) -> bool {
        self.keeps_holds && item.attributes.stale
    }
}
