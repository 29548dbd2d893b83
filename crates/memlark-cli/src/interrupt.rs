//! Signals: as an error, so that a command can say how far it got and the prompt can go on, or as
//! the end of the process, after tidying up.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::{io, ptr, thread};

use nix::libc;
use signal_hook::consts::signal::*;
use signal_hook::iterator::Signals;
use signal_hook::{flag, low_level};

/// The signals that come from outside and end a process, unless it catches them.
const TERMINATING: [c_int; 10] = [
    SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGVTALRM, SIGPROF,
];

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static STATE: Mutex<State> = Mutex::new(State {
    is_listening: false,
    was_asked_to_stop: false,
    tidy: None,
});

struct State {
    is_listening: bool,
    was_asked_to_stop: bool,
    tidy: Option<Box<dyn FnOnce() + Send>>,
}

/// Until it is dropped, a signal that ends the process tidies up first. There is one at a time.
pub(crate) struct Tidying(());

pub(crate) fn catch_ctrl_c() -> io::Result<()> {
    listen(&[SIGINT])
}

pub(crate) fn catch_ctrl_c_and_termination() -> io::Result<()> {
    match is_ignored(SIGHUP) {
        true => listen(&[SIGINT, SIGTERM]),
        false => listen(&[SIGINT, SIGTERM, SIGHUP]),
    }
}

/// Makes something that must not be left behind, and notes how to `tidy` it away. No signal ends
/// the process between the two.
pub(crate) fn guard<T, F: FnOnce() + Send + 'static>(
    make: impl FnOnce() -> io::Result<T>,
    tidy: impl FnOnce(&T) -> F,
) -> io::Result<(T, Tidying)> {
    listen(&[])?;
    let mut state = state();
    let made = make()?;
    state.tidy = Some(Box::new(tidy(&made)));
    Ok((made, Tidying(())))
}

impl Drop for Tidying {
    fn drop(&mut self) {
        state().tidy = None;
    }
}

/// Fails from a caught signal until [`forget`].
pub(crate) fn check() -> io::Result<()> {
    match INTERRUPTED.load(SeqCst) {
        // Not `ErrorKind::Interrupted`, which readers and writers retry.
        true => Err(io::Error::other("interrupted")),
        false => Ok(()),
    }
}

pub(crate) fn forget() {
    let mut state = state();
    state.was_asked_to_stop = false;
    INTERRUPTED.store(false, SeqCst);
}

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Only the first call counts. The `caught` signals make [`check`] fail, and the others end the
/// process.
fn listen(caught: &[c_int]) -> io::Result<()> {
    let mut state = state();
    if state.is_listening {
        return Ok(());
    }
    state.is_listening = true;
    for &signal in caught {
        flag::register(signal, Arc::clone(&INTERRUPTED))?;
    }
    // A write past `ulimit -f` then fails as any other write can.
    flag::register(SIGXFSZ, Arc::default())?;
    let mut signals = Signals::new(TERMINATING.into_iter().filter(|&it| !is_ignored(it)))?;
    let caught = caught.to_vec();
    thread::Builder::new()
        .spawn(move || (signals.forever()).for_each(|it| receive(it, caught.contains(&it))))
        .map(drop)
}

/// A second signal ends the process, in case it is stuck where nothing checks for the first.
fn receive(signal: c_int, is_caught: bool) {
    let mut state = state();
    if is_caught && !state.was_asked_to_stop {
        // The prompt may have dealt with it already.
        state.was_asked_to_stop = INTERRUPTED.load(SeqCst);
        return;
    }
    if let Some(tidy) = state.tidy.take() {
        tidy();
    }
    // It fails only for a signal that it does not know.
    let _ = low_level::emulate_default_handler(signal);
}

/// Whether the signal is ignored, as SIGHUP is under `nohup`. Catching such a signal would let it
/// end the command after all.
#[expect(unsafe_code, reason = "no safe call reads a signal's action")]
fn is_ignored(signal: c_int) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: With a null new action, `sigaction` changes nothing and only writes to `action`,
    // for which all zeros is a valid value too.
    let action = unsafe {
        libc::sigaction(signal, ptr::null(), action.as_mut_ptr());
        action.assume_init()
    };
    action.sa_sigaction == libc::SIG_IGN
}
