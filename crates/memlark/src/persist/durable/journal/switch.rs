//! Going on in a new file.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Journal, Tail};
use crate::persist::durable::writer::Writer;
use crate::state::State;

impl Journal {
    fn continue_in(&self, writer: Writer, tail: &mut Tail, state: &State) {
        (tail.writer, tail.is_sound) = (Some(writer), true);
        self.restate_flushes();
        self.write_out(tail, state);
    }

    /// Admits writes again, to `writer`.
    pub(in crate::persist::durable) fn resume_with(&self, writer: Writer, state: &State) {
        self.report(None);
        self.continue_in(writer, &mut self.tail.lock(), state);
    }

    /// Ends the file and goes on in `writer`, unless it fails. Returns the length of the journals
    /// before that one.
    pub(in crate::persist::durable) fn switch_to(
        &self,
        writer: Writer,
        state: &State,
    ) -> io::Result<u64> {
        // The old file's end must reach the disk before anything in the new one does.
        let _syncing = self.syncing.lock();
        let mut tail = self.tail.lock();
        self.write_out(&mut tail, state);
        let last = tail
            .sound_writer()
            .ok_or(io::Error::other("the journal has failed"))?;
        let file = Arc::clone(&last.file);
        let ended = last.end(state).and_then(|()| self.sync_if_always(&file));
        ended.inspect_err(|error| self.fail(&mut tail, error))?;
        let bytes = self.bytes.load(Relaxed);
        self.continue_in(writer, &mut tail, state);
        drop(tail);
        let _ = file.sync_data().inspect_err(|error| self.doubt(error));
        Ok(bytes)
    }
}
