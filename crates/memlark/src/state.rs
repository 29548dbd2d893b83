//! What all of a server's threads share.

use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use memlark_store::{Options, Store, Time};
use parking_lot::{Mutex, MutexGuard};

use crate::clock::Clock;
use crate::config::{Config, Hold};
use crate::housekeeper::Chores;
use crate::net::Budget;
use crate::persist::Journal;
use crate::server::Lifecycle;
use crate::stats::{Connections, Counters, HotKeys, Prefixes};
use crate::testing::Harness;
use crate::watch::Watchers;

pub(crate) struct State {
    pub(crate) config: Config,
    pub(crate) store: Store,
    pub(crate) clock: Arc<Clock>,
    pub(crate) started: Time,
    pub(crate) counters: Counters,
    pub(crate) connections: Connections,
    pub(crate) budget: Budget,
    pub(crate) prefixes: Prefixes,
    pub(crate) hot_keys: HotKeys,
    pub(crate) watchers: Arc<Watchers>,
    pub(crate) chores: Chores,
    pub(crate) lifecycle: Lifecycle,
    /// The workers use io_uring.
    pub(crate) has_rings: AtomicBool,
    /// Present in durable mode, once the saved items have been loaded.
    pub(crate) journal: OnceLock<Arc<Journal>>,
    /// Present in test mode.
    pub(crate) harness: Option<Harness>,
    /// Taken for each turn of a server that is under test, so that nothing runs while its clock
    /// goes back, or between looking for a held key and acting on it.
    gate: Option<Mutex<()>>,
    verbosity: AtomicU8,
}

impl State {
    pub(crate) fn new(config: Config) -> Self {
        let clock = Arc::new(Clock::new(&config));
        let watchers = Arc::new(Watchers::new(Arc::clone(&clock), config.watch_buffer_len));
        let store = Store::new(Options {
            memory_limit: config.memory_limit,
            max_value_len: config.max_value_len,
            threads: config.threads,
            evict: config.evict,
            cas: config.cas,
            hash_seed: cfg!(fuzzing).then_some(0),
            observer: Some(watchers.clone()),
        });
        Self {
            store,
            started: clock.now(),
            clock,
            counters: Counters::new(config.threads),
            connections: Connections::default(),
            budget: Budget::new(config.buffer_limit.max(2 * config.max_value_len)),
            prefixes: Prefixes::new(config.prefix_delimiter),
            hot_keys: HotKeys::default(),
            watchers,
            chores: Chores::default(),
            lifecycle: Lifecycle::default(),
            has_rings: AtomicBool::new(false),
            journal: OnceLock::new(),
            harness: config.test_mode.then(Harness::default),
            gate: (config.test_mode || config.dialect.hold == Hold::Kept).then(Mutex::default),
            verbosity: AtomicU8::new(config.verbosity),
            config,
        }
    }

    /// Keeps other threads out of a server under test. It does nothing in any other.
    #[inline]
    pub(crate) fn exclusively(&self) -> Option<MutexGuard<'_, ()>> {
        self.gate.as_ref().map(Mutex::lock)
    }

    /// From 1 on, connections are logged; from 2 on, requests and replies too.
    #[inline]
    pub(crate) fn verbosity(&self) -> u8 {
        self.verbosity.load(Relaxed)
    }

    pub(crate) fn set_verbosity(&self, level: u32) {
        self.verbosity.store(level.min(2) as u8, Relaxed);
    }
}
