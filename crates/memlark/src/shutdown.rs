//! Telling a server's threads to stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Waker;

use parking_lot::Mutex;

/// Whether the server has been told to stop, and whom to wake for that.
#[derive(Default)]
pub(crate) struct Shutdown {
    is_requested: AtomicBool,
    wakers: Mutex<Vec<Waker>>,
}

impl Shutdown {
    pub(crate) fn request(&self) {
        self.is_requested.store(true, Relaxed);
        self.wakers.lock().drain(..).for_each(Waker::wake);
    }

    #[inline]
    pub(crate) fn is_requested(&self) -> bool {
        self.is_requested.load(Relaxed)
    }

    /// Shutdown may have been requested already, so the caller must check again after this call.
    pub(crate) fn wake_on_request(&self, waker: Waker) {
        self.wakers.lock().push(waker);
    }
}
