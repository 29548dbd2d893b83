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

mod contents;
mod control;
mod fault;
mod harness;
mod item;
mod request;
mod server;
mod word;

pub use crate::config::Release;
pub(crate) use control::{control, is_control};
pub use fault::Fault;
pub(crate) use fault::FaultKind;
pub(crate) use harness::{Harness, Strike};
pub use item::Item;
pub use request::{Protocol, Request};
pub use server::{Builder, TestServer};
