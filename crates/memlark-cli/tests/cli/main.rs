//! The built `memlark-cli` against Memlark, and against sockets that misbehave.

mod access;
mod deleting;
mod errors;
mod inspecting;
mod items;
mod live;
mod scripts;
mod signals;
mod slips;
mod support;
mod transfer;
mod usage;
