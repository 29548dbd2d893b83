//! How a background thread waits for its next round of work.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Default)]
pub(crate) struct Alarm {
    has_rung: Mutex<bool>,
    bell: Condvar,
}

impl Alarm {
    /// Ends the present wait, or else the next.
    pub(crate) fn ring(&self) {
        *self.has_rung.lock() = true;
        self.bell.notify_one();
    }

    pub(crate) fn wait(&self, at_most: Duration) {
        let mut has_rung = self.has_rung.lock();
        self.bell
            .wait_while_for(&mut has_rung, |has_rung| !*has_rung, at_most);
        *has_rung = false;
    }
}
