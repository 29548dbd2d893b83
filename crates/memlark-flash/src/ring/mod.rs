//! The pages of all files as one ring. The submodules append values, read them, reclaim pages, and
//! save the ring for a restart.

mod append;
mod read;
mod reclaim;
mod saved;

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex};

use append::Backlog;
pub use read::{Loaded, ReadError, Wait};
pub use reclaim::{Emptying, Found};

use crate::disk::Disk;
use crate::layout::MARGIN;
use crate::page::Page;
use crate::{Address, OpenError, Options, PageStats, Stats, entry};

/// Files of values that many threads can use at once.
pub struct Flash {
    disks: Vec<Disk>,
    pages: Vec<Page>,
    page_len: usize,
    salt: AtomicU64,
    /// Never held during I/O, and taken before a page's lock.
    state: Mutex<State>,
    /// The backlog has grown or shrunk.
    backlog_changed: Condvar,
    room_is_low: Condvar,
    values_read: AtomicU64,
    bytes_read: AtomicU64,
}

#[derive(Default)]
struct State {
    is_started: bool,
    is_stopped: bool,
    free: VecDeque<usize>,
    /// Pages that are empty but pinned, oldest first.
    pinned: VecDeque<usize>,
    /// Where the next entry goes in the open page.
    next: Option<Address>,
    last_number: u64,
    backlog: Backlog,
    /// How many bytes of recently used values may be copied out of the oldest page, rather than
    /// dropped with it. Appending new values earns this credit.
    credit: usize,
    /// Only the event counters are kept here. `Flash::stats` computes the other fields.
    stats: Stats,
}

impl Flash {
    /// Opens and locks the files. They stay as they are, and no value is taken, until
    /// [`Flash::start`].
    pub fn open(options: &Options) -> Result<Self, OpenError> {
        let open = |spec| Disk::open(spec).map_err(|cause| (spec, cause));
        let disks: Result<Vec<_>, _> = options.files.iter().map(open).collect();
        let disks = disks.map_err(|(spec, cause)| OpenError {
            path: spec.path.clone(),
            cause,
        })?;
        let page_len = options.choose_page_len();
        let counts: Vec<_> = disks.iter().map(|it| it.spec.len / page_len).collect();
        if counts.iter().sum::<u64>() > Address::MOST_PAGES {
            let most = Address::MOST_PAGES;
            let cause = format!("the files would have more than {most} pages");
            return Err(disks[0].error(io::Error::other(cause)));
        }
        // The disks take turns, so that all are in use from the start.
        let mut pages = Vec::new();
        for place in 0..counts.iter().copied().max().unwrap_or(0) {
            let with_page = (0..disks.len()).filter(|&disk| place < counts[disk]);
            pages.extend(with_page.map(|disk| Page::new(disk, place * page_len)));
        }
        Ok(Self {
            disks,
            pages,
            page_len: page_len as usize,
            salt: AtomicU64::new(random()),
            state: Mutex::default(),
            backlog_changed: Condvar::new(),
            room_is_low: Condvar::new(),
            values_read: AtomicU64::new(0),
            bytes_read: AtomicU64::new(0),
        })
    }

    /// Takes the files over for writing. What `Flash::save` last returned no longer matches them.
    pub fn start(&self) -> Result<(), OpenError> {
        for disk in &self.disks {
            disk.take_over().map_err(|cause| disk.error(cause))?;
        }
        let is_free = |&page: &usize| self.pages[page].usage.lock().number == 0;
        let mut state = self.state.lock();
        state.free = (0..self.pages.len()).filter(is_free).collect();
        state.is_started = true;
        Ok(())
    }

    /// Wakes the threads that wait for work or for the writer, and keeps them from waiting again.
    pub fn stop(&self) {
        self.state.lock().is_stopped = true;
        self.backlog_changed.notify_all();
        self.room_is_low.notify_all();
    }

    /// Unlocks the files for another server. This `Flash` must not be used afterwards.
    pub fn unlock(&self) {
        self.disks.iter().for_each(Disk::unlock);
    }

    /// The length of a page.
    pub fn page_len(&self) -> usize {
        self.page_len
    }

    /// Whether a key and a value of these lengths fit in one page.
    pub fn fits(&self, key_len: usize, value_len: usize) -> bool {
        key_len <= u8::MAX.into() && MARGIN + entry::len(key_len, value_len) <= self.page_len
    }

    /// Marks a value as dead, because its item is gone.
    pub fn release(&self, address: Address, key_len: usize, value_len: usize) {
        let mut usage = self.pages[address.page()].usage.lock();
        if usage.holds(address) {
            usage.live_bytes -= entry::len(key_len, value_len);
            usage.live_values -= 1;
        }
    }

    /// The figures of all pages together.
    pub fn stats(&self) -> Stats {
        let state = self.state.lock();
        let mut stats = Stats {
            limit_bytes: (self.pages.len() * self.page_len) as u64,
            backlog_bytes: state.backlog.len() as u64,
            is_failing: state.backlog.is_failing(),
            values_read: self.values_read.load(Relaxed),
            bytes_read: self.bytes_read.load(Relaxed),
            ..state.stats
        };
        drop(state);
        for usage in self.pages.iter().map(|page| *page.usage.lock()) {
            stats.pages_used += u64::from(usage.number != 0);
            stats.pages_free += u64::from(usage.number == 0);
            stats.live_values += usage.live_values as u64;
            stats.live_bytes += usage.live_bytes as u64;
            stats.dead_bytes += usage.filled.saturating_sub(usage.live_bytes) as u64;
        }
        stats
    }

    /// The figures of each page.
    pub fn page_stats(&self) -> impl Iterator<Item = PageStats> {
        let usages = self.pages.iter().map(|page| *page.usage.lock());
        usages.map(|usage| PageStats {
            number: usage.number,
            live_bytes: usage.live_bytes as u64,
        })
    }
}

/// Never 0.
fn random() -> u64 {
    RandomState::new().hash_one(0) | 1
}
