//! The reads that one connection has under way.

use std::collections::VecDeque;
use std::task::Waker;

use memlark_flash::ReadError;

use super::Stream;
use crate::session::{BATCH, Context, Next};
use crate::spill::{Fetched, Read, Spill, Wanted};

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

    /// For when a read has to wait for a thread. The later ones then wait alongside it, rather than
    /// after it.
    fn queue_those_ahead(&mut self, spill: &Spill) {
        self.ahead.iter_mut().for_each(|read| read.queue(spill));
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
    /// The result of a read, or `None` if the connection is to wait until it is woken.
    pub(super) fn read(
        &mut self,
        spill: &Spill,
        wanted: Wanted<'_>,
    ) -> Option<Result<Fetched, ReadError>> {
        let waker = || self.waker.map_or(Waker::noop().clone(), |waker| waker());
        if let Some(reads) = &mut self.reads {
            if let Some(read) = reads.awaited.as_mut().filter(|it| it.is_for(wanted)) {
                let result = read.poll(spill, waker);
                reads.is_still_awaited = result.is_none();
                reads.awaited.take_if(|_| result.is_some());
                if result.is_none() {
                    reads.queue_those_ahead(spill);
                }
                return result;
            }
            if let Some(position) = reads.ahead.iter().position(|it| it.is_for(wanted)) {
                let result = reads.ahead[position].poll(spill, waker);
                reads
                    .ahead
                    .drain(..position + usize::from(result.is_some()));
                if result.is_none() {
                    reads.queue_those_ahead(spill);
                }
                return result;
            }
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
        let result = match read.awaits_second_try() {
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
