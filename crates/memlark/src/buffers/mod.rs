//! The memory that connections hold between turns: one [`Budget`] for the server, and an
//! [`Account`] with it for each connection.

mod account;
mod budget;

pub(crate) use account::{Account, Held, STEP, Verdict};
pub(crate) use budget::{Budget, SHORT_REQUEST};
