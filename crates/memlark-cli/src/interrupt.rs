//! Ctrl-C as an error, so that a command can tidy up and the prompt can go on.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub(crate) fn catch_ctrl_c() -> io::Result<()> {
    catch(SIGINT)
}

pub(crate) fn catch_ctrl_c_and_termination() -> io::Result<()> {
    catch(SIGINT).and(catch(SIGTERM))
}

/// A second signal ends the process, in case it is stuck where nothing checks for the first.
fn catch(signal: i32) -> io::Result<()> {
    flag::register_conditional_default(signal, Arc::clone(&INTERRUPTED))?;
    flag::register(signal, Arc::clone(&INTERRUPTED)).map(drop)
}

/// Fails from a signal until [`forget`].
pub(crate) fn check() -> io::Result<()> {
    match INTERRUPTED.load(Relaxed) {
        // Not `ErrorKind::Interrupted`, which readers and writers retry.
        true => Err(io::Error::other("interrupted")),
        false => Ok(()),
    }
}

pub(crate) fn forget() {
    INTERRUPTED.store(false, Relaxed);
}
