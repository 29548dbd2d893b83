//! The test double, used as a test would use it: through its API and over real sockets.

mod access;
mod client;
mod clock;
mod cluster;
mod control;
#[cfg(feature = "cli")]
mod control_port;
mod dialects;
#[cfg(feature = "cli")]
mod discovery;
mod fault_kinds;
mod fault_options;
#[cfg(feature = "cli")]
mod flags;
mod items;
mod lifecycle;
mod log;
mod settling;
mod wire;
