//! The open sockets, for `stats conns` and the connection limit.

use std::collections::BTreeMap;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize, Ordering::Relaxed};

use memlark_store::Time;
use parking_lot::Mutex;

use crate::address::Address;

#[derive(Default)]
pub(crate) struct Connections {
    /// By file descriptor, which is how memcached numbers them.
    sockets: Mutex<BTreeMap<RawFd, Arc<ConnectionInfo>>>,
    clients: AtomicUsize,
    paused: AtomicBool,
}

pub(crate) struct ConnectionInfo {
    pub(crate) id: RawFd,
    /// The client's address, or a listener's own.
    pub(crate) address: Address,
    /// `None` for a listener.
    pub(crate) listener: Option<Arc<Address>>,
    activity: AtomicU8,
    last_active: AtomicU64,
}

/// What a socket is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Activity {
    Listening,
    Waiting,
    Serving,
    Receiving,
    Skipping,
    Sending,
    Watching,
}

impl Activity {
    /// In the order of their numbers.
    const ALL: [Self; 7] = [
        Self::Listening,
        Self::Waiting,
        Self::Serving,
        Self::Receiving,
        Self::Skipping,
        Self::Sending,
        Self::Watching,
    ];
}

impl ConnectionInfo {
    pub(crate) fn activity(&self) -> Activity {
        Activity::ALL[usize::from(self.activity.load(Relaxed))]
    }

    #[inline]
    pub(crate) fn set_activity(&self, activity: Activity) {
        self.activity.store(activity as u8, Relaxed);
    }

    #[inline]
    pub(crate) fn set_last_active(&self, now: Time) {
        self.last_active.store(now, Relaxed);
    }

    pub(crate) fn idle_seconds(&self, now: Time) -> u64 {
        now.saturating_sub(self.last_active.load(Relaxed))
    }
}

impl Connections {
    /// Lists a client of `listener`, or with `None` a listener.
    pub(crate) fn open(
        &self,
        id: RawFd,
        address: Address,
        listener: Option<Arc<Address>>,
        now: Time,
    ) -> Arc<ConnectionInfo> {
        let activity = if listener.is_some() {
            Activity::Waiting
        } else {
            Activity::Listening
        };
        self.clients.fetch_add(listener.is_some().into(), Relaxed);
        let info = Arc::new(ConnectionInfo {
            id,
            address,
            listener,
            activity: AtomicU8::new(activity as u8),
            last_active: AtomicU64::new(now),
        });
        self.sockets.lock().insert(id, Arc::clone(&info));
        info
    }

    /// To be called before the socket is closed, after which its number may be another's.
    pub(crate) fn close(&self, info: &ConnectionInfo) {
        self.sockets.lock().remove(&info.id);
        self.clients
            .fetch_sub(info.listener.is_some().into(), Relaxed);
    }

    pub(crate) fn clear(&self) {
        self.sockets.lock().clear();
        self.clients.store(0, Relaxed);
    }

    pub(crate) fn clients(&self) -> usize {
        self.clients.load(Relaxed)
    }

    pub(crate) fn sockets(&self) -> usize {
        self.sockets.lock().len()
    }

    pub(crate) fn all(&self) -> Vec<Arc<ConnectionInfo>> {
        self.sockets.lock().values().cloned().collect()
    }

    pub(crate) fn listeners(&self) -> Vec<Address> {
        let sockets = self.sockets.lock();
        let listeners = sockets.values().filter(|info| info.listener.is_none());
        listeners.map(|info| info.address.clone()).collect()
    }

    pub(crate) fn is_accepting(&self) -> bool {
        !self.paused.load(Relaxed)
    }

    pub(crate) fn set_accepting(&self, accepting: bool) {
        self.paused.store(!accepting, Relaxed);
    }
}
