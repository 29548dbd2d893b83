//! The server as its clients and operators see it: conversations over real sockets.

mod auth;
mod binary;
mod command_lines;
mod connections;
mod dumps;
mod event_loops;
mod expiry;
mod flags;
mod hot_keys;
mod http;
mod memory;
mod meta;
mod prefix;
mod program;
mod sizing;
mod stats;
mod support;
mod text;
mod text_errors;
mod tls;
mod transports;
mod usage;
mod values;
mod watch;
