//! Letting a server finish what its clients have sent, before a test acts on it.
//!
//! This is called settling. A [`Round`] goes from worker to worker, and each keeps it until its
//! sockets have no more input. A round is over when it is dropped, so a server that stops leaves
//! nobody waiting.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::task::Waker;
use std::time::Duration;

use parking_lot::Mutex;

use super::TestMode;
use crate::wakeup::Wakeup;

type Sender = Box<dyn Fn(Round) + Send>;

/// Sends rounds to a server's first worker, once that worker exists.
#[derive(Default)]
pub(crate) struct Traffic(Mutex<Option<Sender>>);

impl Traffic {
    pub(crate) fn attach(&self, sender: impl Fn(Round) + Send + 'static) {
        *self.0.lock() = Some(Box::new(sender));
    }
}

pub(crate) struct Round {
    /// If present, idle connections are closed after settling, and are counted here.
    closed: Option<Arc<AtomicUsize>>,
    _waiter: Arc<Waiter>,
}

impl Round {
    pub(crate) fn closes_idle(&self) -> bool {
        self.closed.is_some()
    }

    pub(crate) fn note_closed(&self, count: usize) {
        if let Some(closed) = &self.closed {
            closed.fetch_add(count, Relaxed);
        }
    }
}

/// Woken when the last of its rounds is over.
struct Waiter(Waker);

impl Drop for Waiter {
    fn drop(&mut self) {
        self.0.wake_by_ref();
    }
}

/// The rounds of all the servers of a group.
pub(crate) struct Settling {
    waiter: Weak<Waiter>,
    closed: Arc<AtomicUsize>,
}

impl Settling {
    pub(crate) fn is_over(&self) -> bool {
        self.waiter.upgrade().is_none()
    }

    /// How many idle connections were closed.
    pub(crate) fn closed(&self) -> usize {
        self.closed.load(Relaxed)
    }
}

impl TestMode {
    /// Starts settling every server that shares this clock. With `closes_idle`, this server then
    /// closes its idle connections.
    pub(crate) fn begin_settling(&self, closes_idle: bool, waker: Waker) -> Settling {
        let (waiter, closed) = (Arc::new(Waiter(waker)), Arc::default());
        for member in self.group.members() {
            let closes_idle = closes_idle && std::ptr::eq(self, &*member);
            if let Some(send) = &*member.traffic.0.lock() {
                send(Round {
                    closed: closes_idle.then(|| Arc::clone(&closed)),
                    _waiter: Arc::clone(&waiter),
                });
            }
        }
        let waiter = Arc::downgrade(&waiter);
        Settling { waiter, closed }
    }

    /// Like `begin_settling`, but waits for the end. The caller must not be a worker, and must not
    /// hold the cache exclusively.
    pub(crate) fn settle(&self, closes_idle: bool) -> Settling {
        let wakeup = Arc::new(Wakeup::default());
        let settling = self.begin_settling(closes_idle, Arc::clone(&wakeup).into());
        while !settling.is_over() {
            wakeup.wait(Duration::MAX);
        }
        settling
    }
}
