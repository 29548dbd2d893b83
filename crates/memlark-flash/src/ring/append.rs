//! Appending values. They wait in memory, in the *backlog*, until the writer thread has put them in
//! the file. They can be read from there meanwhile.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, mem};

use super::{Flash, State};
use crate::Address;
use crate::entry::{self, Head};
use crate::layout::MARGIN;
use crate::page::Usage;

/// Writes have this length and start at a multiple of it, except at the ends of a page and when
/// appends pause.
const CHUNK_LEN: usize = 256 << 10;

/// With a backlog this long, new values should wait. It only has to cover the time that the writer
/// thread waits for a core, since the page cache buffers too.
const LONGEST_BACKLOG: usize = 4 << 20;

/// Values copied from a page that is being emptied may exceed `LONGEST_BACKLOG` by this much, so
/// that new values cannot hold them up.
const BACKLOG_FOR_KEEPING: usize = 1 << 20;

/// A part-filled chunk is written after this long without a full one, and a failed write is tried
/// again.
const PAUSE: Duration = Duration::from_millis(500);

/// After this many failures in a row, the rest of the page is given up and the next is tried.
const MOST_TRIES: u32 = 20;

#[derive(Default)]
struct Chunk {
    start: Address,
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// Oldest first. Each stays until it is in the file.
    full: VecDeque<Arc<Chunk>>,
    filling: Chunk,
    spare: Vec<Vec<u8>>,
    len: usize,
    failures: u32,
}

impl Backlog {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    fn is_failing(&self) -> bool {
        self.failures > 0
    }

    fn add(&mut self, at: &mut Address, mut bytes: &[u8]) {
        self.len += bytes.len();
        while !bytes.is_empty() {
            if self.filling.bytes.is_empty() {
                let bytes = self.spare.pop();
                self.filling = Chunk {
                    start: *at,
                    bytes: bytes.unwrap_or_else(|| Vec::with_capacity(CHUNK_LEN)),
                };
            }
            let (part, rest) = bytes.split_at(bytes.len().min(CHUNK_LEN - at.offset() % CHUNK_LEN));
            self.filling.bytes.extend_from_slice(part);
            (*at, bytes) = (at.plus(part.len()), rest);
            if at.offset().is_multiple_of(CHUNK_LEN) {
                self.end_chunk();
            }
        }
    }

    pub(super) fn end_chunk(&mut self) {
        if !self.filling.bytes.is_empty() {
            self.full.push_back(Arc::new(mem::take(&mut self.filling)));
        }
    }

    /// Removes the oldest full chunk, and returns the address of its end.
    fn remove_first(&mut self) -> Option<Address> {
        let chunk = self.full.pop_front()?;
        let end = chunk.start.plus(chunk.bytes.len());
        self.len -= chunk.bytes.len();
        if let Some(Chunk { mut bytes, .. }) = Arc::into_inner(chunk)
            && self.spare.len() < LONGEST_BACKLOG / CHUNK_LEN
        {
            bytes.clear();
            self.spare.push(bytes);
        }
        Some(end)
    }

    /// Copies into `buffer` those of the bytes at `start` that are still in the backlog.
    pub(super) fn copy_to(&self, buffer: &mut [u8], start: Address) {
        let chunks = self.full.iter().map(|it| &**it).chain([&self.filling]);
        for chunk in chunks.filter(|it| it.start.is_beside(start)) {
            let (wanted, held) = (start.offset(), chunk.start.offset());
            let from = chunk.bytes.get(wanted.saturating_sub(held)..);
            if let (Some(from), Some(to)) = (from, buffer.get_mut(held.saturating_sub(wanted)..)) {
                let len = from.len().min(to.len());
                to[..len].copy_from_slice(&from[..len]);
            }
        }
    }
}

impl State {
    pub(super) fn is_failing(&self) -> bool {
        self.backlog.is_failing() || self.has_sync_failed
    }

    pub(super) fn takes_values(&self) -> bool {
        self.is_started && !self.is_failing()
    }

    /// Whether waiting for the writer or for a free page can come to an end.
    pub(super) fn is_writing(&self) -> bool {
        self.takes_values() && !self.is_stopped
    }

    fn is_behind(&self) -> bool {
        self.backlog.len >= LONGEST_BACKLOG || self.free.is_empty()
    }
}

impl Flash {
    /// Whether new values should wait, because writing or reclaiming is behind.
    pub fn is_busy(&self) -> bool {
        let state = self.state.lock();
        state.takes_values() && state.is_behind()
    }

    /// Whether it has been started, and writes do not fail.
    pub fn takes_values(&self) -> bool {
        self.state.lock().takes_values()
    }

    /// Waits while [`Flash::is_busy`], or until [`Flash::stop`].
    pub fn wait_while_busy(&self) {
        let is_busy = |state: &mut State| state.is_writing() && state.is_behind();
        self.changed.wait_while(&mut self.state.lock(), is_busy);
    }

    /// Appends a new value, of which `chunks` gives the bytes. It never waits, so callers keep the
    /// backlog short by heeding [`Flash::is_busy`]. `None` if the value cannot be taken.
    pub fn append<'a, I: Iterator<Item = &'a [u8]>>(
        &self,
        key: &[u8],
        chunks: impl Fn() -> I,
    ) -> Option<Address> {
        self.append_with(key, chunks, |state, len| self.earn_credit(state, len))
    }

    pub(super) fn append_with<'a, I: Iterator<Item = &'a [u8]>>(
        &self,
        key: &[u8],
        chunks: impl Fn() -> I,
        account: impl FnOnce(&mut State, usize),
    ) -> Option<Address> {
        let value_len = chunks().map(<[u8]>::len).sum();
        if !self.fits(key.len(), value_len) {
            return None;
        }
        let (head, len) = (
            Head::new(key, value_len, chunks()),
            entry::len(key.len(), value_len),
        );
        let state = &mut *self.state.lock();
        let address = match state.next {
            _ if !state.takes_values() => return None,
            Some(next) if next.offset() + len <= self.page_len() => next,
            _ => self.open_page(state)?,
        };
        let (mut next, backlog) = (address, &mut state.backlog);
        backlog.add(&mut next, &head.at(address, self.salt.load(Relaxed)));
        backlog.add(&mut next, key);
        chunks().for_each(|chunk| backlog.add(&mut next, chunk));
        if !backlog.full.is_empty() {
            self.changed.notify_all();
        }
        state.next = Some(next);
        state.stats.values_written += 1;
        state.stats.bytes_written += len as u64;
        account(state, len);

        let mut usage = self.pages().all[address.page()].usage.lock();
        usage.filled += len;
        usage.live_bytes += len;
        usage.live_values += 1;
        if self.is_room_low(state) {
            self.room_is_low.notify_one();
        }
        Some(address)
    }

    fn open_page(&self, state: &mut State) -> Option<Address> {
        let number = state.free.pop_front()?;
        state.backlog.end_chunk();
        state.last_number += 1;
        state.stats.pages_opened += 1;
        let mut usage = self.pages().all[number].usage.lock();
        *usage = Usage {
            generation: usage.generation.wrapping_add(1),
            number: state.inherited_number.unwrap_or(state.last_number),
            ..Usage::default()
        };
        let start = Address::new(usage.generation, number, MARGIN);
        self.pages().all[number].set_written(start);
        Some(start)
    }

    /// Waits until the backlog can take a value from a page that is being emptied.
    pub(super) fn wait_for_writer(&self) {
        self.changed.wait_while(&mut self.state.lock(), |state| {
            state.is_writing() && state.backlog.len >= LONGEST_BACKLOG + BACKLOG_FOR_KEEPING
        });
    }

    /// Writes the next part of the backlog, or waits a moment for one and returns false. One thread
    /// calls this in a loop.
    ///
    /// While writes fail, no value is taken, and those in the backlog can still be read.
    pub fn write_next(&self) -> io::Result<bool> {
        let mut state = self.state.lock();
        let is_idle = |state: &mut State| {
            !state.is_stopped && (state.backlog.full.is_empty() || state.backlog.is_failing())
        };
        self.changed.wait_while_for(&mut state, is_idle, PAUSE);
        drop(state);
        self.write_first()
    }

    /// Returns false if the backlog is empty.
    pub(super) fn write_first(&self) -> io::Result<bool> {
        let mut state = self.state.lock();
        if state.backlog.full.is_empty() {
            state.backlog.end_chunk();
        }
        let Some(chunk) = state.backlog.full.front().cloned() else {
            (state.backlog.spare, state.backlog.failures) = (Vec::new(), 0);
            return Ok(false);
        };
        drop(state);
        let (start, page) = (chunk.start, &self.pages().all[chunk.start.page()]);
        let disk = &self.disks[page.position.disk];
        let result = disk.write(&chunk.bytes, page.position.start + start.offset() as u64);
        drop(chunk);

        let state = &mut *self.state.lock();
        if result.is_ok() {
            state.backlog.failures = 0;
            page.set_written(state.backlog.remove_first().unwrap_or(start));
        } else {
            state.stats.write_errors += 1;
            state.backlog.failures += 1;
            if state.backlog.failures.is_multiple_of(MOST_TRIES) {
                self.give_up_page(state, start);
            }
        }
        self.changed.notify_all();
        if self.is_room_low(state) {
            self.room_is_low.notify_one();
        }
        result
            .map(|()| true)
            .map_err(|cause| io::Error::other(disk.error(cause)))
    }

    /// Drops a page's unwritten chunks. Reads of their values will fail the checksum.
    fn give_up_page(&self, state: &mut State, page: Address) {
        state.next.take_if(|next| next.is_beside(page));
        state.backlog.end_chunk();
        while (state.backlog.full.front()).is_some_and(|it| it.start.is_beside(page))
            && let Some(end) = state.backlog.remove_first()
        {
            self.pages().all[page.page()].set_written(end);
        }
    }
}
