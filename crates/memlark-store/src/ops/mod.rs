//! The four operations, and with them every rule of what a command does to an item.
//!
//! Their options mirror the meta commands' flags. Each text and binary command on a key is one of
//! the operations with most options left out.

mod count;
mod delete;
mod get;
mod restore;
mod set;

pub use count::{Arithmetic, Count, CountError, Counted, Step};
pub use delete::{Delete, DeleteError, Deleted};
pub use get::{Get, Lease};
pub use set::{Mode, Set, SetError, Stored};
