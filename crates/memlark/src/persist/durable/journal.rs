//! Collecting changes, and writing them out before any client can hear of them.
//!
//! Every change is added to one buffer, under its shard's lock. A worker commits the whole buffer
//! before it sends a reply, so no reply shows anything that is not in the file.

use std::fs::File;
use std::io;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use memlark_store::{Change, Time};
use parking_lot::Mutex;

use super::writer::Writer;
use crate::alarm::Alarm;
use crate::config::Fsync;
use crate::persist::record::{Reading, Record};
use crate::state::State;

/// Changes beyond this size are written without waiting for the end of the round.
const BUFFER_LEN: usize = 1 << 20;

/// Room that is set aside beyond a write's own, for the evictions that it may cause and for other
/// threads' writes.
const MARGIN: u64 = 128 << 10;

/// Whether a write may go ahead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Yes,
    /// Soon: compaction has to catch up first.
    Later,
    /// The disk is full or failing.
    No,
}

pub(crate) struct Journal {
    fsync: Fsync,
    buffer: Mutex<Buffer>,
    pub(super) tail: Mutex<Tail>,
    /// Taken before `tail`.
    syncing: Mutex<()>,
    /// Bytes of changes since start-up: collected, dealt with, and safe from a power cut.
    collected: AtomicU64,
    committed: AtomicU64,
    synced: AtomicU64,
    /// How far `collected` may go before more disk has to be set aside.
    room_until: AtomicU64,
    /// How far it may go for now, while compaction is under way.
    pub(super) paced_until: AtomicU64,
    /// How many times collected changes have been lost.
    losses: AtomicU64,
    is_refusing: AtomicBool,
    is_in_doubt: AtomicBool,
    /// The length of the journals since the last snapshot.
    bytes: AtomicU64,
    compactions: AtomicU64,
    /// Ring for the threads that compact and that sync.
    pub(super) compactor: Alarm,
    pub(super) syncer: Alarm,
}

#[derive(Default)]
struct Buffer {
    records: Vec<u8>,
    flushes: u64,
    flush_at: Option<Time>,
    /// A flush has happened that no file has.
    owes_flush: bool,
}

/// The end of the journal on disk.
#[derive(Default)]
pub(super) struct Tail {
    /// The last file, unless that has been ended or there is none.
    pub(super) writer: Option<Writer>,
    /// Whether it can be appended to. If not, the compactor has to start another.
    pub(super) is_sound: bool,
    /// The records being written, which change places with the buffer's.
    records: Vec<u8>,
}

impl memlark_store::Journal for Journal {
    #[inline]
    fn record(&self, change: Change<'_>, flushes: u64) {
        let record = match change {
            Change::Stored(item) => Record::Put(item.key, item.attributes, item.value),
            Change::Amended(item) => Record::Amend(item.key, item.attributes),
            Change::Removed(key) => Record::Remove(key),
        };
        let mut buffer = self.buffer.lock();
        if flushes >= buffer.flushes {
            self.collect(&mut buffer, record);
        }
    }

    fn flush(&self, flushes: u64, waiting: Option<Time>) {
        let mut buffer = self.buffer.lock();
        if mem::replace(&mut buffer.flushes, flushes) != flushes {
            self.collect(&mut buffer, Record::RemovePrefix(b""));
        }
        if mem::replace(&mut buffer.flush_at, waiting) != waiting {
            self.collect(&mut buffer, Record::FlushAt(waiting));
        }
    }
}

impl Journal {
    /// It admits no write until it has been given a file.
    pub(super) fn new(fsync: Fsync, writer: Option<Writer>, bytes: u64) -> Self {
        Self {
            fsync,
            buffer: Mutex::default(),
            tail: Mutex::new(Tail {
                writer,
                ..Tail::default()
            }),
            syncing: Mutex::default(),
            collected: AtomicU64::new(0),
            committed: AtomicU64::new(0),
            synced: AtomicU64::new(0),
            is_in_doubt: AtomicBool::new(false),
            room_until: AtomicU64::new(0),
            paced_until: AtomicU64::new(u64::MAX),
            losses: AtomicU64::new(0),
            is_refusing: AtomicBool::new(false),
            bytes: AtomicU64::new(bytes),
            compactions: AtomicU64::new(0),
            compactor: Alarm::default(),
            syncer: Alarm::default(),
        }
    }

    #[inline]
    fn collect(&self, buffer: &mut Buffer, record: Record<'_>) {
        let before = buffer.records.len();
        record.write(&mut buffer.records);
        let collected = self.collected() + (buffer.records.len() - before) as u64;
        self.collected.store(collected, Release);
    }

    #[inline]
    pub(super) fn collected(&self) -> u64 {
        self.collected.load(Acquire)
    }

    /// Goes on in a new file, which starts with the flush that is waiting and any that was lost.
    fn continue_in(&self, writer: Writer, tail: &mut Tail, state: &State) {
        (tail.writer, tail.is_sound) = (Some(writer), true);
        {
            let mut buffer = self.buffer.lock();
            if mem::take(&mut buffer.owes_flush) {
                self.collect(&mut buffer, Record::RemovePrefix(b""));
            }
            let waiting = Record::FlushAt(buffer.flush_at);
            self.collect(&mut buffer, waiting);
        }
        self.write_out(tail, state);
    }

    /// Admits writes again, to `writer`.
    pub(super) fn resume_with(&self, writer: Writer, state: &State) {
        self.report(None);
        self.continue_in(writer, &mut self.tail.lock(), state);
    }

    /// Ends the file and goes on in `writer`, unless it fails. Returns the length of the journals
    /// before that one.
    pub(super) fn switch_to(&self, writer: Writer, state: &State) -> io::Result<u64> {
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

    fn sync_if_always(&self, file: &File) -> io::Result<()> {
        if self.fsync == Fsync::Always {
            file.sync_data()
        } else {
            Ok(())
        }
    }

    /// Makes what has been written survive a power cut, without holding up writes.
    pub(super) fn sync(&self) -> io::Result<()> {
        let _syncing = self.syncing.lock();
        let file = self
            .tail
            .lock()
            .sound_writer()
            .map(|writer| Arc::clone(&writer.file));
        let committed = self.committed.load(Acquire);
        if let Some(file) = file.filter(|_| self.synced.load(Acquire) < committed) {
            file.sync_data().inspect_err(|error| self.doubt(error))?;
            self.synced.fetch_max(committed, Release);
        }
        Ok(())
    }

    /// After a failed sync the kernel may have dropped what it could not write.
    fn doubt(&self, error: &io::Error) {
        self.is_in_doubt.store(true, Relaxed);
        self.fail(&mut self.tail.lock(), error);
    }

    pub(super) fn is_in_doubt(&self) -> bool {
        self.is_in_doubt.load(Relaxed)
    }

    pub(super) fn note_compaction(&self, replaced_bytes: u64) {
        self.bytes.fetch_sub(replaced_bytes, Relaxed);
        self.compactions.fetch_add(1, Relaxed);
        self.is_in_doubt.store(false, Relaxed);
    }

    /// To be called before the items go, for those on disk that the store had no room to load.
    pub(crate) fn remove_prefix(&self, prefix: &[u8]) {
        self.collect(&mut self.buffer.lock(), Record::RemovePrefix(prefix));
    }

    /// Decides on a write of about `len` bytes before it is made.
    #[inline]
    pub(crate) fn admit(&self, len: usize, state: &State) -> Admission {
        let collected = self.collected();
        if collected.saturating_sub(self.committed.load(Relaxed)) > BUFFER_LEN as u64 {
            self.commit(state);
        }
        if collected > self.paced_until.load(Relaxed) {
            Admission::Later
        } else if collected + len as u64 + MARGIN <= self.room_until.load(Relaxed)
            || self.reserve(len)
        {
            Admission::Yes
        } else {
            Admission::No
        }
    }

    #[cold]
    pub(super) fn reserve(&self, len: usize) -> bool {
        let mut tail = self.tail.lock();
        let needed = self.collected() - self.committed.load(Relaxed) + len as u64 + MARGIN;
        let Some(writer) = tail.sound_writer() else {
            return false;
        };
        let reserved = writer.reserve(needed);
        self.note_room(writer);
        self.report(reserved.as_ref().err());
        reserved.is_ok()
    }

    fn note_room(&self, writer: &Writer) {
        let room = writer.reserved.saturating_sub(writer.len);
        self.room_until
            .store(self.committed.load(Relaxed) + room, Relaxed);
    }

    /// Logs when writes start and stop being refused.
    pub(super) fn report(&self, error: Option<&io::Error>) {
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

    /// The length of the journals since the last snapshot, and how many snapshots have been made.
    pub(crate) fn sizes(&self) -> (u64, u64) {
        (self.bytes.load(Relaxed), self.compactions.load(Relaxed))
    }

    /// To be noted before serving, and shown to [`Journal::is_safe_since`] before replying.
    #[inline]
    pub(crate) fn losses(&self) -> u64 {
        self.losses.load(Acquire)
    }

    /// Whether all that was served since `losses` was noted is in the file already.
    #[inline]
    pub(crate) fn is_safe_since(&self, losses: u64) -> bool {
        self.collected() <= self.committed.load(Acquire) && self.losses() == losses
    }

    /// Commits, and says whether all that was served since `losses` was noted is in the file.
    pub(crate) fn make_safe_since(&self, losses: u64, state: &State) -> bool {
        self.commit(state);
        self.losses() == losses
    }

    /// Writes out what has been collected, or waits for the thread that is doing so.
    #[inline]
    pub(crate) fn commit(&self, state: &State) {
        let wanted = self.collected();
        if wanted > self.committed.load(Acquire) {
            let mut tail = self.tail.lock();
            if wanted > self.committed.load(Acquire) {
                self.write_out(&mut tail, state);
            }
        }
    }

    /// Records that the server's clock has moved against the system's, if it has, so that what has
    /// expired by it stays expired.
    pub(crate) fn note_clock(&self, state: &State) {
        let mut tail = self.tail.lock();
        let noted = tail
            .sound_writer()
            .map(|writer| writer.clock.unwrap_or_default().ahead);
        if noted.is_some_and(|noted| noted != Reading::of(&state.clock).ahead) {
            self.write_out(&mut tail, state);
        }
    }

    fn write_out(&self, tail: &mut Tail, state: &State) {
        let mut records = mem::take(&mut tail.records);
        let collected = {
            let mut buffer = self.buffer.lock();
            mem::swap(&mut buffer.records, &mut records);
            self.collected()
        };
        let written = tail.sound_writer().map(|writer| {
            let before = writer.len;
            writer.append(&records, state)?;
            self.bytes.fetch_add(writer.len - before, Relaxed);
            self.sync_if_always(&writer.file)
        });
        if !matches!(written, Some(Ok(()))) {
            written
                .and_then(Result::err)
                .inspect(|error| self.fail(tail, error));
            self.take_back(&records, state);
        }
        self.committed.store(collected, Release);
        tail.sound_writer().inspect(|writer| self.note_room(writer));
        if self.is_due_for_compaction(state) {
            self.compactor.ring();
        }
        records.clear();
        records.shrink_to(2 * BUFFER_LEN);
        tail.records = records;
    }

    /// A snapshot is at most about as large as the memory, and there are two for a while. Half as
    /// much journal before compaction and half during it make three times the memory.
    pub(super) fn is_due_for_compaction(&self, state: &State) -> bool {
        self.bytes.load(Relaxed) > state.store.memory_limit() as u64 / 2
    }

    /// Refuses writes until there is a new file.
    fn fail(&self, tail: &mut Tail, error: &io::Error) {
        tail.is_sound = false;
        self.room_until.store(0, Relaxed);
        self.report(Some(error));
    }

    /// Drops the items whose changes are lost: a kill would bring back their old values, so the new
    /// ones must not be seen. No reply that was made meanwhile may be sent.
    #[cold]
    fn take_back(&self, mut records: &[u8], state: &State) {
        while let Some(record) = Record::read(&mut records) {
            match (record, record.key()) {
                (Record::RemovePrefix([]), _) => self.buffer.lock().owes_flush = true,
                (_, Some(key)) => state.store.forget(state.store.key(key), 0),
                _ => {}
            }
        }
        self.losses.fetch_add(1, Release);
    }

    /// Ends the waits of the journal's threads.
    pub(crate) fn wake(&self) {
        self.compactor.ring();
        self.syncer.ring();
    }
}

impl Tail {
    pub(super) fn sound_writer(&mut self) -> Option<&mut Writer> {
        self.writer.as_mut().filter(|_| self.is_sound)
    }
}
