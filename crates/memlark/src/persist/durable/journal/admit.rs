//! Deciding whether the disk can take a write, before it is made.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::{BUFFER_LEN, Journal};
use crate::persist::durable::writer::Writer;
use crate::state::State;

/// Room that is set aside beyond a write's own, for the evictions that it may cause and for other
/// threads' writes.
const MARGIN: u64 = 128 << 10;

/// Whether a write may go ahead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Yes,
    /// Soon: compaction has to catch up first.
    Later,
    /// The disk is full or failing.
    No,
}

impl Journal {
    /// Decides on a write of about `len` bytes before it is made.
    #[inline]
    pub(crate) fn admit(&self, len: usize, state: &State) -> Admission {
        let collected = self.collected();
        if collected.saturating_sub(self.committed.load(Relaxed)) > BUFFER_LEN as u64 {
            self.commit(state);
        }
        if collected > self.paced_until.load(Relaxed) {
            Admission::Later
        } else if collected + len as u64 + MARGIN <= self.room_until.load(Relaxed)
            || self.reserve(len)
        {
            Admission::Yes
        } else {
            Admission::No
        }
    }

    #[cold]
    pub(crate) fn reserve(&self, len: usize) -> bool {
        let mut tail = self.tail.lock();
        let needed = self.collected() - self.committed.load(Relaxed) + len as u64 + MARGIN;
        let Some(writer) = tail.sound_writer() else {
            return false;
        };
        let reserved = writer.reserve(needed);
        self.note_room(writer);
        self.report(reserved.as_ref().err());
        reserved.is_ok()
    }

    pub(super) fn note_room(&self, writer: &Writer) {
        let room = writer.reserved.saturating_sub(writer.len);
        self.room_until
            .store(self.committed.load(Relaxed) + room, Relaxed);
    }

    /// Logs when writes start and stop being refused.
    pub(crate) fn report(&self, error: Option<&io::Error>) {
        match (self.is_refusing.swap(error.is_some(), Relaxed), error) {
            (false, Some(error)) => {
                tracing::error!("refusing writes: cannot write the journal: {error}")
            }
            (true, None) => tracing::info!("accepting writes again"),
            _ => {}
        }
    }

    pub(crate) fn is_refusing(&self) -> bool {
        self.is_refusing.load(Relaxed)
    }
}
