//! The third step of a turn: sending the replies, by the socket or the ring, or holding them back.

use std::io::{self, ErrorKind};

use super::{Connection, SHORT_TURN};
use crate::net::ring::Ring;
use crate::net::shift::Shift;
use crate::session::Output;
use crate::stats::Counter;

impl Connection {
    /// Sends the replies, and keeps what the socket does not take.
    #[inline]
    pub(in crate::net) fn reply(&mut self, output: &mut Output, shift: &Shift<'_>) {
        match self.send(output, shift) {
            Ok(true) => {}
            Ok(false) => self.hold(output),
            Err(error) => self.fail(&error, shift),
        }
        output.reset();
    }

    /// Leaves short replies for the ring to send, and says if it has.
    #[inline]
    pub(in crate::net) fn reply_by(&self, ring: &mut Ring, output: &mut Output) -> bool {
        let is_short = |bytes: &&[u8]| (1..=SHORT_TURN).contains(&bytes.len());
        let Some(bytes) = output
            .as_slice()
            .filter(is_short)
            .filter(|_| self.transport.is_plain())
        else {
            return false;
        };
        ring.add_reply(self.info.id, bytes);
        output.reset();
        true
    }

    /// Takes over what the ring has not sent, and so finds out why it has not.
    #[inline]
    pub(in crate::net) fn note_sent(&mut self, sent: usize, unsent: &[u8], shift: &Shift<'_>) {
        self.note_moved(Counter::BytesWritten, sent, shift.counters);
        if !unsent.is_empty() {
            let mut output = Output::default();
            output.bytes.extend_from_slice(unsent);
            self.reply(&mut output, shift);
        }
    }

    /// Keeps the replies until they are released.
    pub(in crate::net) fn hold(&mut self, output: &mut Output) {
        self.unsent = Some(Box::new(output.take_unsent()));
    }

    /// Sends the replies that were held, or if they may be untrue, closes without them.
    pub(in crate::net) fn release(&mut self, are_true: bool, shift: &Shift<'_>) {
        match self.unsent.take().filter(|_| are_true) {
            Some(mut held) => self.reply(&mut held, shift),
            None => {
                let mut excuse = Output::default();
                excuse.bytes.extend(self.session.excuse());
                let _ = self.send(&mut excuse, shift);
                let error = io::Error::other("its changes could not be journalled");
                self.fail(&error, shift);
            }
        }
    }

    /// Sends as much as the socket takes, and says whether that was all.
    #[inline]
    pub(super) fn send(&mut self, output: &mut Output, shift: &Shift<'_>) -> io::Result<bool> {
        self.transport
            .limit_backlog(|| shift.state.budget.is_tight(&shift.state.store));
        let mut send_all = || {
            while !output.is_empty() {
                let sent = output.send_with(|slices| self.transport.send(slices))?;
                self.note_moved(Counter::BytesWritten, sent, shift.counters);
            }
            self.transport.flush()
        };
        match send_all() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            result => result.map(|()| true),
        }
    }
}
