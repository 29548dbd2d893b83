//! The memory that connections hold between turns: one [`Budget`] for the server, and an
//! [`Account`] with it for each connection. Long requests take their part from a `room`.

mod account;
mod budget;
mod room;
mod stall;

pub(crate) use account::{Account, Held, Verdict};
pub(crate) use budget::{Budget, STEP};
pub(crate) use room::{Kind, Wish};
