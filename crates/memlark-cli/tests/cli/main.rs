//! The built `memlark-cli` against Memlark, and against sockets that misbehave.

mod access;
mod errors;
mod items;
mod scripts;
mod support;
mod transfer;
