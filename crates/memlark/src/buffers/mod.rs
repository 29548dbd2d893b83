//! The memory that connections hold between turns: one [`Budget`] for the server, and an
//! [`Account`] with it for each connection.
//!
//! Long requests share one `room` while they arrive, and wait in one queue when it is full. While
//! anyone waits for memory, a client that holds some must keep up a least `pace`, or it is closed.

mod account;
mod budget;
mod pace;
mod room;

pub(crate) use account::{Account, Held, Verdict};
pub(crate) use budget::{Budget, STEP};
pub(crate) use room::{Kind, RequestSize};
