//! A memcached for tests: the real engine, with a clock that you move and faults that you inject.
//!
//! ```
//! use std::time::Duration;
//!
//! use memlark::testing::{Fault, Item, TestServer};
//!
//! let server = TestServer::start();
//! // Point the code under test at `server.address()`.
//!
//! server.insert("session:7", Item::new("ada").with_ttl(Duration::from_secs(60)));
//! server.advance(Duration::from_secs(60));
//! assert_eq!(server.get("session:7"), None);
//!
//! server.inject(Fault::error().command("set").count(1));
//! ```

mod server;

pub use server::{Builder, TestServer};

pub use crate::config::Release;
pub use crate::faults::{Fault, Item, Protocol, Request};
