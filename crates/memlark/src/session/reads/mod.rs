//! The reads that one connection has under way.

mod stream;

use std::collections::VecDeque;
use std::task::Waker;

use memlark_flash::ReadError;

pub(super) use stream::Stream;

use super::output::Output;
use crate::spill::{Fetched, Read, Spill, Wanted};

/// As many as a session looks ahead in its requests.
const MOST_AHEAD: usize = 32;

/// The result of a read, or `None` if the connection is to wait until it is woken.
pub(super) type Polled = Option<Result<Fetched, ReadError>>;

#[derive(Default)]
pub(super) struct Reads {
    /// The read for the request that is waiting.
    awaited: Option<Read>,
    is_still_awaited: bool,
    /// The reads ahead for later keys, in order.
    ahead: VecDeque<Read>,
    pub(super) stream: Option<Stream>,
}

impl Reads {
    /// The memory that it takes for as long as its client does not read.
    pub(super) fn size(&self) -> usize {
        self.ahead.iter().map(Read::len).sum::<usize>()
            + self.stream.as_ref().map_or(0, Stream::size)
    }

    pub(super) fn read_ahead<'k>(
        &mut self,
        spill: &Spill,
        wanted: impl Iterator<Item = Wanted<'k>>,
    ) {
        for wanted in wanted {
            if self.ahead.len() < MOST_AHEAD && !self.ahead.iter().any(|it| it.is_for(wanted)) {
                let Some(read) = spill.begin_read_ahead(wanted) else {
                    return;
                };
                self.ahead.push_back(read);
            }
        }
    }

    /// Goes on with the read for `wanted`, if one has begun.
    fn poll(
        &mut self,
        spill: &Spill,
        wanted: Wanted<'_>,
        waker: impl FnOnce() -> Waker,
    ) -> Option<Polled> {
        let result;
        if let Some(read) = self.awaited.as_mut().filter(|it| it.is_for(wanted)) {
            result = read.poll(spill, waker);
            self.is_still_awaited = result.is_none();
            self.awaited.take_if(|_| result.is_some());
        } else {
            let position = self.ahead.iter().position(|it| it.is_for(wanted))?;
            result = self.ahead[position].poll(spill, waker);
            self.ahead.drain(..position + usize::from(result.is_some()));
        }
        if result.is_none() {
            // The later reads wait for a thread alongside this one, rather than after it.
            self.ahead.iter_mut().for_each(|read| read.queue(spill));
        }
        Some(result)
    }

    /// Drops a read that no request has asked for again.
    pub(super) fn end_turn(&mut self) {
        if !std::mem::take(&mut self.is_still_awaited) {
            self.awaited = None;
        }
    }

    /// Begins a read or goes on with it. `reads` is made only if the read has to wait.
    pub(super) fn read(
        reads: &mut Option<Box<Self>>,
        spill: &Spill,
        wanted: Wanted<'_>,
        output: &Output,
        waker: &dyn Fn() -> Waker,
    ) -> Polled {
        if let Some(reads) = reads
            && let Some(result) = reads.poll(spill, wanted, waker)
        {
            return result;
        }
        match spill.read_at_once(wanted) {
            Err(ReadError::WouldWait) => {}
            result => return Some(result),
        }
        // Room is taken only with nothing left to send, so no client can hold it by not reading.
        if wanted.needs_room() && !output.is_empty() {
            waker().wake();
            return None;
        }
        let mut read = spill.begin_read(wanted);
        let result = match read.awaits_poll() {
            // Its second try comes in the connection's next turn.
            true => {
                waker().wake();
                None
            }
            false => read.poll(spill, waker),
        };
        if result.is_none() {
            let reads = reads.get_or_insert_default();
            (reads.awaited, reads.is_still_awaited) = (Some(read), true);
        }
        result
    }
}
