//! Going on in a new file.

use std::io;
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
        // What is still collected may build on changes that were lost, and has to go with them.
        self.commit(state);
        self.report(None);
        self.continue_in(writer, &mut self.tail.lock(), state);
    }

    /// Ends the file and goes on in `writer`, unless it fails. Returns the length of the journals
    /// before that one.
    pub(in crate::persist::durable) fn switch_to(
        &self,
        mut writer: Writer,
        state: &State,
    ) -> io::Result<u64> {
        // Ending the file holds up replies, so little should be left to sync by then. The second
        // time is for what was written during the first.
        self.sync()?;
        self.sync()?;
        let _syncing = self.syncing.lock();
        let mut tail = self.tail.lock();
        self.write_out(&mut tail, state);
        let last = tail
            .sound_writer()
            .ok_or(io::Error::other("the journal has failed"))?;
        // The empty frame gives the time before any change.
        let ended = last
            .end(state)
            .and_then(|()| writer.append(&[], false, state));
        ended.inspect_err(|error| self.doubt(&mut tail, error))?;
        let bytes = self.bytes.load(Relaxed);
        self.continue_in(writer, &mut tail, state);
        Ok(bytes)
    }
}
