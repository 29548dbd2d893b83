//! The sockets that a server listens on: binding them, accepting connections, and serving UDP.

mod accept;
mod bind;
mod udp;
mod udp_reply;

pub(super) use accept::Acceptor;
#[cfg(feature = "http")]
pub(crate) use bind::bind_host;
pub(crate) use bind::{Listener, bind, resolve};
pub(super) use udp::Datagrams;
