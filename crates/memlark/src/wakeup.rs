//! The two ways to wait. A background thread blocks in a [`Wakeup`]. A request leaves a waker among
//! [`Waiters`], and its worker goes on with others.

use std::collections::HashMap;
use std::mem;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Default)]
pub(crate) struct Wakeup {
    is_notified: Mutex<bool>,
    condvar: Condvar,
}

impl Wakeup {
    /// Ends the present wait, or else the next.
    pub(crate) fn notify(&self) {
        *self.is_notified.lock() = true;
        self.condvar.notify_one();
    }

    pub(crate) fn wait(&self, at_most: Duration) {
        let mut is_notified = self.is_notified.lock();
        self.condvar
            .wait_while_for(&mut is_notified, |is_notified| !*is_notified, at_most);
        *is_notified = false;
    }
}

impl Wake for Wakeup {
    fn wake(self: Arc<Self>) {
        self.notify();
    }
}

/// The requests that wait for one thing. A socket is there once, however often it asks.
#[derive(Default)]
pub(crate) struct Waiters(Mutex<HashMap<RawFd, Waker>>);

impl Waiters {
    pub(crate) fn add(&self, socket: RawFd, waker: Waker) {
        self.0.lock().insert(socket, waker);
    }

    pub(crate) fn wake_all(&self) {
        let wakers = mem::take(&mut *self.0.lock());
        wakers.into_values().for_each(Waker::wake);
    }
}
