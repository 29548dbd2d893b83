//! Keeping the cache across restarts: `warm` saves it at a clean stop, and `durable` journals every
//! change. Both write `record`s in `frame`s, and read them back by way of `survey` and `load`.

mod durable;
mod files;
mod frame;
mod load;
mod progress;
mod record;
mod snapshot;
mod survey;
mod warm;

use std::sync::Arc;

pub(crate) use durable::{Admission, Journal};

use crate::Error;
use crate::config::Persist;
use crate::state::State;

/// A server's files, locked and loaded.
pub(crate) enum Saved {
    Warm(warm::Warm),
    Durable(Arc<durable::Durable>),
}

/// Work for a thread of its own, with the thread's name.
pub(crate) type Job = (&'static str, Box<dyn FnOnce(&State) + Send>);

impl Saved {
    /// Fills the store, and changes no saved data.
    pub(crate) fn load(state: &State) -> Result<Option<Self>, Error> {
        Ok(match &state.config.persist {
            None => None,
            Some(Persist::Warm(path)) => Some(Self::Warm(warm::Warm::load(path, state)?)),
            Some(Persist::Durable(path, fsync)) => Some(Self::Durable(Arc::new(
                durable::Durable::load(path, *fsync, state)?,
            ))),
        })
    }

    /// The last step before serving, when nothing else can keep the server from starting.
    pub(crate) fn begin(&self, state: &State) -> Result<Vec<Job>, Error> {
        match self {
            Self::Warm(warm) => warm.begin(state).map(|()| Vec::new()),
            Self::Durable(durable) => Ok(durable.begin(state)),
        }
    }

    /// The first step after serving.
    pub(crate) fn finish(self, state: &State) -> Result<(), Error> {
        match self {
            Self::Warm(warm) => warm.save(state),
            Self::Durable(durable) => {
                durable.finish(state);
                Ok(())
            }
        }
    }
}
