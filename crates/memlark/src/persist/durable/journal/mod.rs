//! Collecting changes, and writing them out before any client can hear of them.
//!
//! Every change is added to one buffer, under its shard's lock. A worker commits the whole buffer
//! before it sends a reply, so no reply shows anything that is not in the file.

mod admit;
mod collect;
mod commit;
mod failure;
mod switch;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::Wake;

use parking_lot::Mutex;

use collect::Buffer;

use super::directory::Directory;
use super::pace::Pace;
use super::writer::Writer;
use crate::cache::Cache;
use crate::config::Fsync;
use crate::wakeup::Wakeup;

/// Changes beyond this size are written without waiting for the end of the worker's pass.
const BUFFER_LEN: usize = 1 << 20;

/// A power cut can lose the last writes, and with them the record of their CAS values. A start that
/// cannot rule that out skips this many CAS values, which is more than a minute's worth.
pub(super) const CAS_MARGIN: u64 = 1 << 28;

/// Compaction is due when the files exceed twice the items' size by this much. This much loads in a
/// tenth of a second, and the slack keeps a few busy counters from setting off one compaction after
/// another.
const TOLERATED_BYTES: u64 = 16 << 20;

pub(crate) struct Journal {
    fsync: Fsync,
    directory: Arc<Directory>,
    buffer: Mutex<Buffer>,
    pub(super) tail: Mutex<Tail>,
    /// Taken before `tail`.
    syncing: Mutex<()>,
    /// Bytes of changes since start-up: added to the buffer, written to the file (or lost), and
    /// synced.
    collected: AtomicU64,
    committed: AtomicU64,
    synced: AtomicU64,
    /// How far `collected` may go before more disk has to be set aside.
    room_until: AtomicU64,
    pub(crate) pace: Pace,
    /// How many times collected changes have been lost.
    losses: AtomicU64,
    is_refusing: AtomicBool,
    is_in_doubt: AtomicBool,
    /// The files have items that the store had no room to load.
    pub(super) has_unloaded: AtomicBool,
    /// The length of the journals since the last snapshot.
    bytes: AtomicU64,
    snapshot_bytes: AtomicU64,
    compactions: AtomicU64,
    /// These wake the threads that compact, that sync, and that commit a full buffer.
    pub(super) compactor: Wakeup,
    pub(super) syncer: Wakeup,
    pub(super) committer: Wakeup,
}

/// The end of the journal on disk.
#[derive(Default)]
pub(super) struct Tail {
    /// The last file, unless that has been ended or there is none.
    pub(super) writer: Option<Writer>,
    pub(super) state: State,
    /// The largest reservation of disk space that has failed since the disk last recovered.
    refused: u64,
    /// The records being written. This vector is swapped with the buffer's for each write.
    records: Vec<u8>,
}

/// What the files can take. The compactor gets them back to `Sound`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum State {
    /// Every change.
    Sound,
    /// No values, until a write has succeeded. Invalidations are still tried.
    Failing,
    /// Nothing, until there is a new journal.
    #[default]
    Closed,
    /// No start will load them, so no invalidation needs to be written.
    Discarded,
}

impl Tail {
    pub(super) fn sound_writer(&mut self) -> Option<&mut Writer> {
        self.writer.as_mut().filter(|_| self.state == State::Sound)
    }

    /// The file that invalidations can be written to.
    fn open_writer(&mut self) -> Option<&mut Writer> {
        let is_open = matches!(self.state, State::Sound | State::Failing);
        self.writer.as_mut().filter(|_| is_open)
    }
}

impl Journal {
    /// It admits no write until it has been given a file.
    pub(super) fn new(
        fsync: Fsync,
        directory: Arc<Directory>,
        writer: Option<Writer>,
        bytes: u64,
        snapshot_bytes: u64,
    ) -> Self {
        Self {
            fsync,
            directory,
            has_unloaded: AtomicBool::new(false),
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
            pace: Pace::new(),
            losses: AtomicU64::new(0),
            is_refusing: AtomicBool::new(false),
            bytes: AtomicU64::new(bytes),
            snapshot_bytes: AtomicU64::new(snapshot_bytes),
            compactions: AtomicU64::new(0),
            compactor: Wakeup::default(),
            syncer: Wakeup::default(),
            committer: Wakeup::default(),
        }
    }

    /// Keeps the files to about twice the items' size, so that the time to start depends on the
    /// items and not on their history.
    ///
    /// It also keeps the directory to about three times `-m`: two snapshots of up to `-m` each,
    /// plus journals of half of `-m` before a compaction and half during it.
    pub(super) fn is_due_for_compaction(&self, cache: &Cache) -> bool {
        let (journals, store) = (self.bytes.load(Relaxed), &cache.store);
        let files = journals + self.snapshot_bytes.load(Relaxed);
        files > 2 * store.used_bytes() as u64 + TOLERATED_BYTES
            || journals > store.memory_limit() as u64 / 2
    }

    pub(super) fn state(&self) -> State {
        self.tail.lock().state
    }

    pub(super) fn is_in_doubt(&self) -> bool {
        self.is_in_doubt.load(Relaxed)
    }

    pub(super) fn note_compaction(&self, replaced_bytes: u64, snapshot_bytes: u64) {
        self.snapshot_bytes.store(snapshot_bytes, Relaxed);
        self.bytes.fetch_sub(replaced_bytes, Relaxed);
        self.has_unloaded.store(false, Relaxed);
        self.compactions.fetch_add(1, Relaxed);
        // A sync may have failed since the snapshot was checked.
        let tail = self.tail.lock();
        self.is_in_doubt
            .fetch_and(tail.state != State::Sound, Relaxed);
    }

    /// Lets go of the discarded files.
    pub(super) fn forget_files(&self) {
        let last = self.tail.lock().writer.take();
        drop(last);
        self.bytes.store(0, Relaxed);
        self.snapshot_bytes.store(0, Relaxed);
        self.has_unloaded.store(false, Relaxed);
    }

    /// The length of the journals since the last snapshot, and how many snapshots have been made.
    pub(crate) fn sizes(&self) -> (u64, u64) {
        (self.bytes.load(Relaxed), self.compactions.load(Relaxed))
    }
}

/// Ends the waits of the journal's threads.
impl Wake for Journal {
    fn wake(self: Arc<Self>) {
        self.compactor.notify();
        self.syncer.notify();
        self.committer.notify();
    }
}
