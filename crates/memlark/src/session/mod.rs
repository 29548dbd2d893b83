//! One connection as a state machine: bytes in, store calls, bytes out. It knows no sockets.
//!
//! A worker has one [`Handler`], which makes a [`Session`] for each connection. Each time that
//! the worker serves a connection is a turn, for which the handler makes a [`Context`].
//!
//! The groups below are in order: a file uses none of a later group.

#![forbid(unsafe_code)]

// What a turn works with.
mod client;
mod context;
mod flow;
mod output;
#[cfg_attr(not(feature = "flash"), path = "reads/absent.rs")]
mod reads;

// The operations on items, and those who hear of them.
mod event;
#[cfg_attr(not(feature = "flash"), path = "flash/absent.rs")]
mod flash;
mod items;
mod listeners;
mod values;

// What happens to a request of any protocol, around its execution.
mod admission;
mod discard;
mod failure;
mod injection;
mod trace;
mod upload;
mod wire;

// Commands.
mod admin;
mod control;
mod discovery;
mod dump;
mod meta;
mod prefix;
mod retrieval;
mod sasl;
mod usage;

// The protocols, which pick the command.
mod binary;
mod summary;
mod text;

// The session.
mod handler;
mod requests;

pub(crate) use context::{Context, Controls, TurnLimits};
pub(crate) use flow::{CloseReason, Next};
pub(crate) use handler::Handler;
pub(crate) use output::{OUTPUT_HIGH_WATER, Output};
pub(crate) use requests::Session;
pub(crate) use upload::Receiving;
