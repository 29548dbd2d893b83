//! The client's side of memcached's text and meta protocols.

pub(crate) mod items;
pub(crate) mod listing;
pub(crate) mod stats;
