//! Setting room aside for a value before it is stored, and refusing it if there is none.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use super::{BUFFER_LEN, Journal};
use crate::cache::Cache;
use crate::persist::durable::writer::Writer;

/// Room that is set aside beyond a write's own: for the evictions that it may cause, for other
/// threads' writes, and for invalidations once the disk is full.
const MARGIN: u64 = 128 << 10;

/// Doubled, since the records for the keys that the write evicts can take as much again.
#[inline]
fn room_for(len: usize) -> u64 {
    2 * len as u64 + MARGIN
}

impl Journal {
    /// Prepares for a write of about `len` bytes. Returns false if it has to wait for compaction.
    #[inline]
    pub(crate) fn admit(&self, len: usize, cache: &Cache) -> bool {
        let collected = self.collected();
        if collected.saturating_sub(self.committed.load(Relaxed)) > BUFFER_LEN as u64 {
            self.commit(cache);
        }
        let is_allowed = self.pace.allows();
        if is_allowed && !self.has_room_for(len) {
            self.reserve(room_for(len));
        }
        is_allowed
    }

    #[inline]
    pub(super) fn has_room_for(&self, len: usize) -> bool {
        self.collected() + room_for(len) <= self.room_until.load(Relaxed)
    }

    /// Sets aside room for `needed` bytes beyond those that have been collected.
    #[cold]
    fn reserve(&self, needed: u64) {
        let mut tail = self.tail.lock();
        let waiting = self.collected() - self.committed.load(Relaxed);
        let Some(writer) = tail.sound_writer() else {
            return;
        };
        let reserved = writer.reserve(waiting + needed);
        self.note_room(writer);
        // The disk has not recovered just because a short write fits where a long one did not.
        if reserved.is_err() || needed >= tail.refused {
            tail.refused = if reserved.is_err() {
                needed.max(tail.refused)
            } else {
                0
            };
            self.report(reserved.as_ref().err());
        }
    }

    /// Finds out whether the writes that were refused would fit by now.
    pub(in crate::persist::durable) fn retry_refused(&self) {
        let refused = self.tail.lock().refused;
        self.reserve(refused.max(MARGIN));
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
