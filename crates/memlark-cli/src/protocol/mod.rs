//! The client's side of memcached's text and meta protocols.

pub(crate) mod hot_keys;
pub(crate) mod items;
pub(crate) mod listing;
pub(crate) mod peek;
pub(crate) mod stats;
