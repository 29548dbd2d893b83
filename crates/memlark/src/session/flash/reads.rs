//! The reads that one connection has under way.

use std::collections::VecDeque;
use std::task::Waker;

use memlark_flash::ReadError;

use super::Stream;
use crate::session::{BATCH, Context, Next};
use crate::spill::{Fetched, Read, Spill, Wanted};

/// The result of a read, or `None` if the connection is to wait until it is woken.
type Polled = Option<Result<Fetched, ReadError>>;

#[derive(Default)]
pub(in crate::session) struct Reads {
    /// The read for the request that is waiting.
    awaited: Option<Read>,
    is_still_awaited: bool,
    /// The reads ahead for later keys, in order.
    ahead: VecDeque<Read>,
    pub(super) stream: Option<Stream>,
}

impl Reads {
    /// The memory that it takes for as long as its client does not read.
    pub(in crate::session) fn size(&self) -> usize {
        self.ahead.iter().map(Read::len).sum::<usize>()
            + self.stream.as_ref().map_or(0, Stream::size)
    }

    pub(super) fn read_ahead<'k>(
        &mut self,
        spill: &Spill,
        wanted: impl Iterator<Item = Wanted<'k>>,
    ) {
        for wanted in wanted {
            if self.ahead.len() < BATCH && !self.ahead.iter().any(|it| it.is_for(wanted)) {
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

    /// Drops what is no longer needed, and says whether anything is left.
    pub(super) fn end_turn(&mut self, next: Next) -> bool {
        if !std::mem::take(&mut self.is_still_awaited) {
            self.awaited = None;
        }
        matches!(next, Next::Wait | Next::Continue)
    }
}

impl Context<'_> {
    pub(super) fn read(&mut self, spill: &Spill, wanted: Wanted<'_>) -> Polled {
        let waker = || self.waker.map_or(Waker::noop().clone(), |waker| waker());
        if let Some(reads) = &mut self.reads
            && let Some(result) = reads.poll(spill, wanted, waker)
        {
            return result;
        }
        match spill.read_at_once(wanted) {
            Err(ReadError::WouldWait) => {}
            result => return Some(result),
        }
        // Room is taken only with nothing left to send, so no client can hold it by not reading.
        if wanted.needs_room() && !self.output.is_empty() {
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
            let reads = self.reads.get_or_insert_default();
            (reads.awaited, reads.is_still_awaited) = (Some(read), true);
        }
        result
    }
}
