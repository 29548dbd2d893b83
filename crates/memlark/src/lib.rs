//! A memcached server.
//!
//! A [`Config`] is made from memcached's flags, and a [`Server`] runs it on threads of its own.
//! The library logs through `tracing`; it never prints, exits or handles a signal.
//!
//! ```
//! use memlark::{Config, Server};
//!
//! let config = Config::from_args(["memlark", "-l", "127.0.0.1", "-p", "-1", "-m", "16"])?;
//! let server = Server::start(config)?;
//! println!("listening on {}", server.addresses()[0]);
//! server.handle().stop();
//! server.wait()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod auth;
mod clock;
mod config;
mod error;
mod housekeeper;
mod net;
mod server;
mod session;
mod state;
mod stats;
mod watch;

pub use config::Config;
#[cfg(feature = "cli")]
pub use config::{ArgsError, ProcessOptions};
pub use error::Error;
pub use net::Address;
pub use server::{Handle, Server};

/// Memlark's own version. Clients are told that of the memcached whose protocol it speaks.
const VERSION: &str = env!("CARGO_PKG_VERSION");
