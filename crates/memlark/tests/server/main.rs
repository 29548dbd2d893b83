//! The server as its clients and operators see it: conversations over real sockets.

mod binary;
mod connections;
mod dumps;
mod expiry;
mod flags;
mod memory;
mod meta;
mod stats;
mod support;
mod text;
mod text_errors;
mod values;
mod watch;
