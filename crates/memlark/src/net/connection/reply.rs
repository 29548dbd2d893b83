//! The third step of a turn: sending the replies, alone or along with others, or holding them back.

use std::io::{self, ErrorKind};

use super::{Connection, SHORT_TURN};
use crate::counters::Counter;
use crate::net::context::WorkerContext;
use crate::net::poller::Poller;
use crate::session::Output;

impl Connection {
    /// Sends the replies, and keeps what the socket does not take.
    #[inline]
    pub(in crate::net) fn reply(&mut self, output: &mut Output, context: &WorkerContext<'_>) {
        match self.send(output, context) {
            Ok(true) => {}
            Ok(false) => self.hold(output),
            Err(error) => self.fail(&error, context),
        }
        output.reset();
    }

    /// Leaves short replies for the poller to send, and says if it has.
    #[inline]
    pub(in crate::net) fn queue_reply(&self, poller: &mut Poller, output: &mut Output) -> bool {
        let is_short = |bytes: &&[u8]| (1..=SHORT_TURN).contains(&bytes.len());
        let Some(bytes) = output
            .as_slice()
            .filter(is_short)
            .filter(|_| self.transport.is_plain())
        else {
            return false;
        };
        let is_queued = poller.queue_reply(self.info.id, bytes);
        if is_queued {
            output.reset();
        }
        is_queued
    }

    /// Counts what the poller has sent, and sends the rest directly, which reveals any error.
    #[inline]
    pub(in crate::net) fn note_sent(
        &mut self,
        sent: usize,
        unsent: &[u8],
        context: &WorkerContext<'_>,
    ) {
        self.note_moved(Counter::BytesWritten, sent, context.counters);
        if !unsent.is_empty() {
            let mut output = Output::default();
            output.bytes.extend_from_slice(unsent);
            self.reply(&mut output, context);
        }
    }

    /// Keeps the replies until the journal has been written and `release` is called.
    pub(in crate::net) fn hold(&mut self, output: &mut Output) {
        self.unsent = Some(Box::new(output.take_unsent()));
    }

    /// Sends the replies that were held. If the journal has lost changes that they may confirm,
    /// reports the failure instead and closes.
    pub(in crate::net) fn release(&mut self, are_true: bool, context: &WorkerContext<'_>) {
        match self.unsent.take().filter(|_| are_true) {
            Some(mut held) => self.reply(&mut held, context),
            None => {
                let mut failure = Output::default();
                failure.bytes.extend(self.session.journal_failure_reply());
                let _ = self.send(&mut failure, context);
                let error = io::Error::other("its changes could not be journalled");
                self.fail(&error, context);
            }
        }
    }

    /// Sends as much as the socket takes, and says whether that was all.
    #[inline]
    pub(super) fn send(
        &mut self,
        output: &mut Output,
        context: &WorkerContext<'_>,
    ) -> io::Result<bool> {
        self.transport.limit_backlog(|| context.is_memory_tight());
        let mut send_all = || {
            while !output.is_empty() {
                let sent = output.send_with(|slices| self.transport.send(slices))?;
                self.note_moved(Counter::BytesWritten, sent, context.counters);
            }
            self.transport.flush()
        };
        match send_all() {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            result => result.map(|()| true),
        }
    }
}
