//! The flash tier of `-o ext_path`: it joins the store to the files, and runs their threads.

#[cfg(feature = "flash")]
mod figures;
#[cfg(feature = "flash")]
mod read;
#[cfg(feature = "flash")]
mod readers;
#[cfg(feature = "flash")]
mod reclaim;
#[cfg(feature = "flash")]
mod restart;
#[cfg(feature = "flash")]
mod threads;
#[cfg_attr(not(feature = "flash"), path = "absent.rs")]
mod tier;

pub(crate) use tier::Spill;
#[cfg(feature = "flash")]
pub(crate) use {
    read::Read,
    readers::{Fetched, Wanted},
};

use crate::cache::Cache;
use crate::shutdown::Shutdown;

/// Work for a thread of its own, with the thread's name.
pub(crate) type Job = (String, Box<dyn FnOnce(&Cache, &Shutdown) + Send>);
