//! One read of a value, as a connection sees it.
//!
//! When the page cache lacks a value, recent versions of Linux start to fetch it, even for a read
//! that does not wait. So a short read is tried once more in its connection's next turn, and is
//! queued for a thread only if that fails too. On a busy worker, this saves most thread switches.

use std::mem;
use std::sync::Arc;
use std::task::Waker;

use memlark_flash::{ReadError, Wait};
use parking_lot::Mutex;

use super::Spill;
use super::readers::{Fetched, ReadState, Request, Room, Wanted};

/// Copying more from the page cache would hold up a worker's other connections.
const LONGEST_IN_WORKER: usize = 2 << 20;

/// A read that is under way. Dropping it calls it off, and gives its room back.
pub(crate) struct Read {
    request: Arc<Request>,
    /// It has no result, and no thread has been asked for one.
    awaits_poll: bool,
}

impl Read {
    /// A read that is not short is left to a thread at once.
    fn begin(spill: &Spill, wanted: Wanted<'_>, room: Option<Room>) -> Self {
        let request = Arc::new(Request {
            key: wanted.key.into(),
            place: wanted.place,
            part: wanted.part,
            state: Mutex::new(ReadState {
                room,
                ..ReadState::default()
            }),
        });
        let mut read = Self {
            request,
            awaits_poll: true,
        };
        if wanted.len() > Wanted::SHORT {
            read.queue(spill);
        }
        read
    }

    pub(crate) fn is_for(&self, wanted: Wanted<'_>) -> bool {
        let own = self.request.wanted();
        (own.place, own.part, own.key) == (wanted.place, wanted.part, wanted.key)
    }

    pub(crate) fn len(&self) -> usize {
        self.request.wanted().len()
    }

    pub(crate) fn awaits_poll(&self) -> bool {
        self.awaits_poll
    }

    /// Takes its result, or else has `waker` woken when there is one.
    pub(crate) fn poll(
        &mut self,
        spill: &Spill,
        waker: impl FnOnce() -> Waker,
    ) -> Option<Result<Fetched, ReadError>> {
        self.try_at_once(spill);
        self.queue(spill);
        let mut state = self.request.state.lock();
        if state.result.is_none() {
            state.waker.get_or_insert_with(waker);
        }
        state.result.take()
    }

    fn try_at_once(&mut self, spill: &Spill) {
        if self.awaits_poll {
            match spill.read_at_once(self.request.wanted()) {
                Err(ReadError::WouldWait) => return,
                result => self.request.state.lock().result = Some(result),
            }
            self.awaits_poll = false;
        }
    }

    /// Leaves it to a thread, unless it has a result or a thread already.
    pub(crate) fn queue(&mut self, spill: &Spill) {
        if mem::take(&mut self.awaits_poll) {
            spill.readers.submit(&self.request);
        }
    }
}

impl Spill {
    /// Reads on this thread, unless that would take long.
    pub(crate) fn read_at_once(&self, wanted: Wanted<'_>) -> Result<Fetched, ReadError> {
        match wanted.len() <= LONGEST_IN_WORKER {
            true => wanted.read(&self.flash, Wait::No),
            false => Err(ReadError::WouldWait),
        }
    }

    /// A short read does nothing until it is polled.
    pub(crate) fn begin_read(&self, wanted: Wanted<'_>) -> Read {
        Read::begin(self, wanted, None)
    }

    /// `None` if there is no room.
    pub(crate) fn begin_read_ahead(&self, wanted: Wanted<'_>) -> Option<Read> {
        let room = self.readers.room_ahead(wanted.len())?;
        let mut read = Read::begin(self, wanted, Some(room));
        read.try_at_once(self);
        Some(read)
    }
}
