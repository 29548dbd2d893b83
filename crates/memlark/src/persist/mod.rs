//! Keeping the cache across restarts: `warm` saves it at a clean stop, and `durable` journals every
//! change. Both write `record`s in `frame`s, and read them back by way of `survey` and `load`.

mod durable;
mod files;
mod frame;
mod load;
mod progress;
mod record;
mod saved_time;
mod snapshot;
mod survey;
mod warm;

use std::sync::Arc;

pub(crate) use durable::Journal;

use crate::cache::Cache;
use crate::config::Persist;
use crate::error::Error;
use crate::shutdown::Shutdown;
use crate::spill::Spill;
use crate::verbosity::Verbosity;

/// A server's files, locked and loaded.
pub(crate) enum Saved {
    Warm(warm::Warm),
    Durable(Arc<durable::Durable>),
}

/// Work for a thread of its own, with the thread's name.
pub(crate) type Job = (
    &'static str,
    Box<dyn FnOnce(&Cache, &Shutdown, &Verbosity) + Send>,
);

impl Saved {
    /// Fills the store, and fails as soon as `shutdown` is requested. It changes no saved data,
    /// except that a snapshot on a RAM disk may be freed as it is loaded. [`Saved::finish`] then
    /// has to save the items again.
    pub(crate) fn load(
        mode: Option<&Persist>,
        cache: &Cache,
        spill: Option<&Arc<Spill>>,
        shutdown: &Shutdown,
    ) -> Result<Option<Self>, Error> {
        Ok(match mode {
            None => None,
            Some(Persist::Warm(path)) => {
                Some(Self::Warm(warm::Warm::load(path, cache, spill, shutdown)?))
            }
            Some(Persist::Durable(path, fsync)) => Some(Self::Durable(Arc::new(
                durable::Durable::load(path, *fsync, cache, shutdown)?,
            ))),
        })
    }

    /// Present in durable mode. It hears of changes from [`Saved::begin`] on.
    pub(crate) fn journal(&self) -> Option<Arc<Journal>> {
        match self {
            Self::Warm(_) => None,
            Self::Durable(durable) => Some(Arc::clone(&durable.journal)),
        }
    }

    /// The last step before serving, when nothing else can keep the server from starting.
    pub(crate) fn begin(&self, cache: &Cache, shutdown: &Shutdown) -> Result<Vec<Job>, Error> {
        match self {
            Self::Warm(warm) => warm.begin(cache).map(|()| Vec::new()),
            Self::Durable(durable) => Ok(durable.begin(cache, shutdown)),
        }
    }

    /// The first step after serving, or after a failed start.
    pub(crate) fn finish(self, cache: &Cache) -> Result<(), Error> {
        match self {
            Self::Warm(warm) => warm.save(cache),
            Self::Durable(durable) => {
                durable.finish(cache);
                Ok(())
            }
        }
    }
}
