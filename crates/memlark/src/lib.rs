//! A memcached server.
//!
//! A [`Config`] is made from memcached's flags, and a [`Server`] runs it on threads of its own. The
//! library logs through `tracing`; it never prints, exits or handles a signal. For tests,
//! [`testing::TestServer`] starts a server in one line.
//!
//! ```
//! # #[cfg(feature = "cli")] {
//! use memlark::{Config, Server};
//!
//! let config = Config::from_args(["memlark", "-l", "127.0.0.1", "-p", "-1", "-m", "16"])?;
//! let server = Server::start(config)?;
//! println!("listening on {}", server.addresses()[0]);
//! server.handle().stop();
//! server.wait()?;
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Only flags ask for some of the options, such as UDP and passwords.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

// `docs/architecture.md` shows the layers that these modules form. `tests/layers.rs` enforces them.
mod address;
mod auth;
mod buffers;
mod cache;
mod clock;
mod config;
mod counters;
mod discovery;
mod error;
mod faults;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod housekeeper;
#[cfg(feature = "http")]
mod http;
mod net;
mod notation;
mod persist;
mod platform;
mod report;
mod server;
mod session;
mod shutdown;
mod spill;
pub mod testing;
mod tls;
mod verbosity;
mod wakeup;
mod watch;

pub use address::Address;
#[cfg(feature = "cli")]
pub use config::args::{ArgsError, ProcessOptions};
pub use error::Error;
pub use server::{Config, Handle, Server};

/// Runs the examples in `docs/testing.md`, through a symbolic link that also puts the page in the
/// packaged crate.
#[cfg(doctest)]
#[doc = include_str!("../testing.md")]
struct TestingManual;
