//! The threads that wait for the disk, so that workers do not.
//!
//! A connection waits for one read at a time. Long reads share a fixed amount of memory, their
//! *room*, and each holds its part only until its connection's next turn. A short read needs no
//! room. Reads ahead, for a connection's later keys, have a separate room, and are skipped when it
//! is full.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::task::Waker;

use memlark_flash::{Address, Flash, Loaded, ReadError, Wait};
use memlark_store::Place;
use parking_lot::{Condvar, Mutex};

/// Long reads share `-m` divided by this, within the bounds of `LONG_ROOM`. One long read may
/// always run, whatever its size.
const LONG_DIVISOR: usize = 32;
const LONG_ROOM: (usize, usize) = (4 << 20, 64 << 20);

/// Reads ahead share the long reads' amount divided by this.
const AHEAD_DIVISOR: usize = 2;

/// What is to be read.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) place: Place,
    /// The offset and length of a part of the value, which is then not checked.
    pub(crate) part: Option<(usize, usize)>,
}

impl Wanted<'_> {
    /// A read up to this long needs no room.
    pub(crate) const SHORT: usize = 16 << 10;

    pub(super) fn len(&self) -> usize {
        self.part.map_or(self.place.value_len(), |(_, len)| len)
    }

    pub(crate) fn needs_room(&self) -> bool {
        self.part.is_none() && self.len() > Self::SHORT
    }

    pub(super) fn read(&self, flash: &Flash, wait: Wait) -> Result<Fetched, ReadError> {
        let address = Address(self.place.address);
        let Some((offset, len)) = self.part else {
            return (flash.read(address, self.key, self.len(), wait)).map(Fetched::Whole);
        };
        let mut part = vec![0; len];
        flash.read_part(address, self.key.len(), offset, &mut part, wait)?;
        Ok(Fetched::Part(part))
    }
}

pub(crate) enum Fetched {
    Whole(Loaded),
    Part(Vec<u8>),
}

impl Fetched {
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Whole(loaded) => loaded.value(),
            Self::Part(part) => part,
        }
    }
}

pub(super) struct Request {
    pub(super) key: Box<[u8]>,
    pub(super) place: Place,
    pub(super) part: Option<(usize, usize)>,
    pub(super) state: Mutex<ReadState>,
}

#[derive(Default)]
pub(super) struct ReadState {
    pub(super) result: Option<Result<Fetched, ReadError>>,
    pub(super) waker: Option<Waker>,
    pub(super) room: Option<Room>,
}

impl Request {
    pub(super) fn wanted(&self) -> Wanted<'_> {
        Wanted {
            key: &self.key,
            place: self.place,
            part: self.part,
        }
    }
}

pub(super) struct Room {
    readers: Arc<Readers>,
    len: usize,
    is_ahead: bool,
}

impl Drop for Room {
    fn drop(&mut self) {
        if self.is_ahead {
            self.readers.ahead_bytes.fetch_sub(self.len, Relaxed);
        } else {
            self.readers.queue.lock().long_bytes -= self.len;
            self.readers.has_work.notify_one();
        }
    }
}

pub(super) struct Readers {
    pub(super) threads: usize,
    long_room: usize,
    ahead_bytes: AtomicUsize,
    queue: Mutex<Queue>,
    has_work: Condvar,
}

#[derive(Default)]
struct Queue {
    ready: VecDeque<Weak<Request>>,
    /// Those that wait for room, each with its length.
    long: VecDeque<(Weak<Request>, usize)>,
    long_bytes: usize,
    is_stopped: bool,
}

impl Readers {
    pub(super) fn new(threads: usize, memory_limit: usize) -> Self {
        Self {
            threads,
            long_room: (memory_limit / LONG_DIVISOR).clamp(LONG_ROOM.0, LONG_ROOM.1),
            ahead_bytes: AtomicUsize::new(0),
            queue: Mutex::default(),
            has_work: Condvar::new(),
        }
    }

    pub(super) fn queued(&self) -> usize {
        let queue = self.queue.lock();
        queue.ready.len() + queue.long.len()
    }

    pub(super) fn stop(&self) {
        self.queue.lock().is_stopped = true;
        self.has_work.notify_all();
    }

    fn room(self: &Arc<Self>, len: usize, is_ahead: bool) -> Room {
        let readers = Arc::clone(self);
        Room {
            readers,
            len,
            is_ahead,
        }
    }

    /// `None` if the reads ahead have too little left.
    pub(super) fn room_ahead(self: &Arc<Self>, len: usize) -> Option<Room> {
        let take = |taken| Some(taken + len).filter(|&it| it <= self.long_room / AHEAD_DIVISOR);
        (self.ahead_bytes.fetch_update(Relaxed, Relaxed, take)).ok()?;
        Some(self.room(len, true))
    }

    pub(super) fn submit(&self, request: &Arc<Request>) {
        let (wanted, weak) = (request.wanted(), Arc::downgrade(request));
        let needs_room = wanted.needs_room() && request.state.lock().room.is_none();
        let mut queue = self.queue.lock();
        match needs_room {
            true => queue.long.push_back((weak, wanted.len())),
            false => queue.ready.push_back(weak),
        }
        drop(queue);
        self.has_work.notify_one();
    }

    /// Reads until the server stops.
    pub(super) fn run(self: &Arc<Self>, flash: &Flash) {
        while let Some((request, room)) = self.next() {
            let Some(request) = request.upgrade() else {
                continue;
            };
            let result = request.wanted().read(flash, Wait::Yes);
            let mut state = request.state.lock();
            state.result = Some(result);
            state.room = room.or(state.room.take());
            let waker = state.waker.take();
            drop(state);
            waker.into_iter().for_each(Waker::wake);
        }
    }

    fn next(self: &Arc<Self>) -> Option<(Weak<Request>, Option<Room>)> {
        let mut queue = self.queue.lock();
        while !queue.is_stopped {
            let taken = queue.long_bytes;
            let has_room = |&(_, len): &(_, usize)| taken == 0 || taken + len <= self.long_room;
            if queue.long.front().is_some_and(has_room) {
                let (request, len) = queue.long.pop_front()?;
                queue.long_bytes += len;
                // The room that was given back may be enough for several reads.
                self.has_work.notify_one();
                return Some((request, Some(self.room(len, false))));
            }
            if let Some(request) = queue.ready.pop_front() {
                return Some((request, None));
            }
            self.has_work.wait(&mut queue);
        }
        None
    }
}
