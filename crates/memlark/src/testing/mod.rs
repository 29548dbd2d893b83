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

mod builder;
mod cluster;
mod files;
mod server;

pub use builder::Builder;
pub use cluster::TestCluster;
pub use server::TestServer;

pub use crate::config::Release;
pub use crate::faults::{Fault, Item, Protocol, Request};

#[track_caller]
fn or_panic<T>(result: Result<T, impl std::fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("test server: {error}"),
    }
}
