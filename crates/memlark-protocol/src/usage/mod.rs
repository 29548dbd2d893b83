//! What fills a cache, by key prefix: the reply to `stats usage`, and how it is worked out.
//!
//! A [`Breakdown`] takes items one by one and gives a [`Usage`]. In a prefix, `*` stands for a part
//! of the key that varies, as in `user:*:profile`.
//!
//! ```
//! use memlark_protocol::usage::{Breakdown, ListedItem};
//!
//! let mut breakdown = Breakdown::new(b"");
//! for key in [&b"user:1:profile"[..], b"user:22:profile", b"views/7"] {
//!     breakdown.add_item(&ListedItem { key, bytes: 100, ttl: None, fetched: false });
//! }
//! let usage = breakdown.finish();
//! assert_eq!(usage.rows[0].prefix, b"user:*:profile");
//! assert_eq!(usage.rows[0].tally.bytes, 200);
//! ```

mod breakdown;
mod shape;
mod summary;
mod tally;
mod tree;

pub use breakdown::Breakdown;
pub use shape::write_shape;
pub use summary::{BigKey, Row, Usage};
pub use tally::{ListedItem, TTL_RANGES, Tally};
