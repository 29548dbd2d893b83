//! How a store is set up.

use std::sync::Arc;

use crate::{Item, Time};

/// How to set up a [`Store`](crate::Store).
#[derive(Clone)]
pub struct Options {
    /// The budget in bytes for items, index and eviction history together.
    pub memory_limit: usize,
    /// The longest value.
    pub max_value_len: usize,
    /// How many threads will use the store.
    pub threads: usize,
    /// Whether a full store evicts, or refuses writes.
    pub evict: bool,
    /// Whether items get CAS values. If not, each shows 0, and every compare-and-swap fails.
    pub cas: bool,
    /// Makes hashing repeatable, for tests. Otherwise its key is random.
    pub hash_seed: Option<u64>,
    /// Is told of evictions.
    pub observer: Option<Arc<dyn Observer>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            memory_limit: 64 << 20,
            max_value_len: 1 << 20,
            threads: 1,
            evict: true,
            cas: true,
            hash_seed: None,
            observer: None,
        }
    }
}

/// Hears of evictions. It is called with a shard locked, so it must be quick and must not use the
/// store.
pub trait Observer: Send + Sync {
    /// Whether [`Observer::evicted`] is to be called for the next batch.
    fn wants_evictions(&self) -> bool;
    /// A live item is being removed to make room.
    fn evicted(&self, item: &Item<'_>, now: Time);
}
