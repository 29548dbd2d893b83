//! One core for the server and another for the load generator.

use std::{panic, thread};

use anyhow::{Result, bail, ensure};

#[derive(Clone, Copy)]
pub(crate) enum Core {
    Server,
    Generator,
}

impl Core {
    /// Runs `work` on a thread pinned to this core. A process started there inherits the pinning,
    /// for all of its threads; the calling thread stays free.
    pub(crate) fn run<T: Send>(self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let core = match (self, core_affinity::get_core_ids().as_deref()) {
            (Self::Server, Some([core, _, ..])) | (Self::Generator, Some([_, core, ..])) => *core,
            _ => bail!("timed workloads need two cores"),
        };
        let pinned = || {
            ensure!(
                core_affinity::set_for_current(core),
                "cannot pin a thread to core {}",
                core.id
            );
            work()
        };
        thread::scope(|scope| scope.spawn(pinned).join())
            .unwrap_or_else(|panic| panic::resume_unwind(panic))
    }
}
