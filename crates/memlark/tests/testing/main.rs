//! The test double, used as a test would use it: through its API and over real sockets.

mod client;
mod clock;
mod control;
mod dialects;
mod fault_kinds;
mod fault_options;
#[cfg(feature = "cli")]
mod flags;
mod items;
mod lifecycle;
mod log;
mod wire;
