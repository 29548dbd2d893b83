//! Receiving a long value straight into the store's pages, as far as there is room for it.

use std::io::{self, IoSliceMut};
use std::task::Waker;

use arrayvec::ArrayVec;

use super::{Connection, ReadState, Transport};
use crate::buffers::{Account, Kind, RequestSize, STEP};
use crate::counters::Counter;
use crate::net::context::WorkerContext;
use crate::session::Receiving;

/// A megabyte of pages, and well under every system's `IOV_MAX`.
const MOST_SLICES: usize = 260;
const MOST_PER_TURN: usize = 1 << 20;

impl Connection {
    /// The read of a turn in which a value is arriving. It takes room only for the bytes that are
    /// there, and without room it leaves them in the socket.
    pub(super) fn read_upload(
        &mut self,
        shared: &mut Vec<u8>,
        waker: &dyn Fn() -> Waker,
        context: &WorkerContext<'_>,
    ) -> io::Result<()> {
        let Some(receiving) = self.session.receiving() else {
            return Ok(());
        };
        let (held, readable) = (self.pending.unused().len(), self.transport.readable()?);
        let awaited = receiving.awaited_len();
        let has_arrived = || held + readable >= awaited;
        let wanted = readable.min(self.transport.longest_read().min(MOST_PER_TURN));
        let account = &mut self.account;
        if !grow(
            receiving,
            account,
            held + wanted,
            has_arrived,
            waker,
            context,
        ) {
            return Ok(());
        }
        let mut pending = self.pending.unused();
        receiving.upload.fill_from(&mut pending);
        let unused = pending.len();
        self.pending.keep_last(unused);

        let is_direct = self.transport.is_plain() && !receiving.upload.is_refused();
        if !is_direct || readable == 0 || receiving.upload.lacking() == 0 {
            // With nothing readable, this finds the end of the stream or passes an urgent byte.
            self.pending.move_to(shared);
            let most = wanted.min(receiving.upload.lacking()) + STEP;
            return self.read_into(Some(shared), most, context);
        }
        // What follows the pages comes in the same read, up to the end of the request.
        let (lacking, mut rest) = (receiving.upload.lacking(), [0; STEP + 2]);
        let rest_len = (receiving.awaited_len() - lacking).min(rest.len());
        let space = receiving.upload.space().map(IoSliceMut::new);
        let mut slices: ArrayVec<_, MOST_SLICES> = space.take(MOST_SLICES - 1).collect();
        if slices.iter().map(|slice| slice.len()).sum::<usize>() == lacking {
            slices.push(IoSliceMut::new(&mut rest[..rest_len]));
        }
        let (len, read_state) = self.transport.receive_plain(&mut slices)?;
        drop(slices);
        receiving.upload.advance(len.min(lacking));
        self.pending.add(&rest[..len.saturating_sub(lacking)]);
        // The read took all that was readable. Bytes that arrive later bring a new event.
        self.note_read(match read_state {
            ReadState::More if len == readable => ReadState::Drained,
            read_state => read_state,
        });
        self.note_moved(Counter::BytesRead, len, context.counters);
        Ok(())
    }
}

/// Moves the value's next bytes from `input` to its pages, if there is room for them.
pub(super) fn feed(
    receiving: &mut Receiving,
    account: &mut Account,
    transport: &Transport,
    input: &mut &[u8],
    waker: &dyn Fn() -> Waker,
    context: &WorkerContext<'_>,
) {
    let unread = receiving.awaited_len().saturating_sub(input.len());
    let has_arrived = || transport.readable().is_ok_and(|len| len >= unread);
    if !input.is_empty() && grow(receiving, account, input.len(), has_arrived, waker, context) {
        receiving.upload.fill_from(input);
    }
}

/// Gives an upload the pages for `more` bytes, and says whether there was room.
fn grow(
    receiving: &mut Receiving,
    account: &mut Account,
    more: usize,
    has_arrived: impl FnOnce() -> bool,
    waker: &dyn Fn() -> Waker,
    context: &WorkerContext<'_>,
) -> bool {
    let (upload, cache) = (&mut receiving.upload, context.cache);
    let asked = RequestSize {
        kind: Kind::Upload,
        size: upload.size_with(more),
        final_size: upload.size_with(usize::MAX),
    };
    let has_room = account.has_room(asked, has_arrived, waker, context.budget, &cache.store);
    if has_room {
        let _alone = cache.exclusively();
        cache.store.grow_upload(upload, more, cache.clock.now());
    }
    has_room
}
