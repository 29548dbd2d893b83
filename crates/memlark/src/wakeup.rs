//! How a background thread waits until it has work.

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
