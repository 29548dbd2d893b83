//! The four operations, and with them every rule of what a command does to an item.
//!
//! They are cut to fit the meta commands. Each text and binary command is one of them with most
//! options left out.

mod count;
mod delete;
mod get;
mod restore;
mod set;

pub use count::{Arithmetic, Count, CountError, Counted, Step};
pub use delete::{Delete, DeleteError, Deleted};
pub use get::{Get, Lease};
pub use set::{Mode, Set, SetError, Stored};
