//! The server as its clients and operators see it: conversations over real sockets.

mod binary;
mod connections;
mod expiry;
mod flags;
mod memory;
mod meta;
mod support;
mod text;
mod text_errors;
mod values;
