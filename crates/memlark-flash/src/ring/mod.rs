//! The pages of all files as one ring. The submodules append values, read them, reclaim pages, and
//! save the ring for a restart.

mod append;
mod health;
mod pages;
mod read;
mod reclaim;
mod saved;
mod strays;

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex};

use append::Backlog;
use health::ReadHealth;
use pages::Pages;
pub use read::{Loaded, ReadError, Wait};
pub use reclaim::{Emptying, PageEntry};
pub use saved::ResumeError;

use crate::disk::Disk;
use crate::layout::{self, MARGIN, Position};
use crate::{Address, OpenError, Options, PageStats, Stats, entry};

/// Files of values that many threads can use at once.
pub struct Flash {
    disks: Vec<Disk>,
    /// The length of a page, unless [`Flash::resume`] brings another.
    chosen_page_len: u64,
    pages: OnceLock<Pages>,
    salt: AtomicU64,
    /// Never held during I/O, and taken before a page's lock.
    state: Mutex<State>,
    /// The backlog has grown or shrunk, a page has been freed, or writing has failed or stopped.
    changed: Condvar,
    room_is_low: Condvar,
    values_read: AtomicU64,
    bytes_read: AtomicU64,
    read_health: ReadHealth,
}

#[derive(Default)]
struct State {
    is_taken_over: bool,
    is_started: bool,
    is_stopped: bool,
    has_sync_failed: bool,
    free: VecDeque<usize>,
    /// Pages that are empty but pinned, oldest first.
    pinned: VecDeque<usize>,
    /// Where the next entry goes in the open page.
    next: Option<Address>,
    last_number: u64,
    /// The number of the stray that is being copied. Pages that are opened for its values take that
    /// number, so that they are evicted when it would have been.
    inherited_number: Option<u64>,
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
        let flash = Self {
            disks,
            chosen_page_len: options.choose_page_len(),
            pages: OnceLock::new(),
            salt: AtomicU64::new(random()),
            state: Mutex::default(),
            changed: Condvar::new(),
            room_is_low: Condvar::new(),
            values_read: AtomicU64::new(0),
            bytes_read: AtomicU64::new(0),
            read_health: ReadHealth::default(),
        };
        if flash.positions(flash.chosen_page_len).is_none() {
            let most = Address::MOST_PAGES;
            let cause = format!("the files would have more than {most} pages");
            return Err(flash.disks[0].error(io::Error::other(cause)));
        }
        Ok(flash)
    }

    fn positions(&self, page_len: u64) -> Option<Vec<Position>> {
        let lens = self.disks.iter().map(|it| it.spec.len);
        layout::positions(&Vec::from_iter(lens.enumerate()), page_len)
    }

    #[inline]
    fn pages(&self) -> &Pages {
        self.pages.get_or_init(|| {
            let positions = self.positions(self.chosen_page_len);
            let positions = positions.expect("`open` has checked it");
            Pages::new(&positions, self.chosen_page_len, &[])
        })
    }

    /// Takes the files over for writing, unless that has been done. What [`Flash::save`] last
    /// returned then no longer matches them. If there is too little space, they stay as they were.
    pub fn take_over(&self) -> Result<(), OpenError> {
        if self.state.lock().is_taken_over {
            return Ok(());
        }
        for (number, disk) in self.disks.iter().enumerate() {
            if let Err(cause) = disk.allocate() {
                self.disks[..=number].iter().for_each(Disk::undo_allocation);
                return Err(disk.error(cause));
            }
        }
        self.for_each_disk(Disk::take_over)?;
        self.state.lock().is_taken_over = true;
        match self.has_strays() {
            true => Ok(()),
            false => self.shorten_files(),
        }
    }

    fn shorten_files(&self) -> Result<(), OpenError> {
        self.for_each_disk(|disk| disk.file.set_len(disk.spec.len))
    }

    fn for_each_disk(&self, work: impl Fn(&Disk) -> io::Result<()>) -> Result<(), OpenError> {
        (self.disks.iter()).try_for_each(|disk| work(disk).map_err(|cause| disk.error(cause)))
    }

    /// The files that any user can read.
    pub fn public_files(&self) -> impl Iterator<Item = &Path> {
        let public = self.disks.iter().filter(|it| it.is_readable_by_all());
        public.map(|it| &*it.spec.path)
    }

    /// Takes the files over, and takes values from now on. It also undoes a [`Flash::stop`].
    pub fn start(&self) -> Result<(), OpenError> {
        self.take_over()?;
        let mut state = self.state.lock();
        if !state.is_started {
            state.free = self.pages().free();
        }
        (state.is_started, state.is_stopped) = (true, false);
        Ok(())
    }

    /// Whether [`Flash::stop`] has been called.
    pub fn is_stopped(&self) -> bool {
        self.state.lock().is_stopped
    }

    /// Wakes the threads that wait for work or for the writer, and keeps them from waiting again.
    pub fn stop(&self) {
        self.state.lock().is_stopped = true;
        self.changed.notify_all();
        self.room_is_low.notify_all();
    }

    /// Unlocks the files for another server. This `Flash` must not be used afterwards.
    pub fn unlock(&self) {
        self.disks.iter().for_each(Disk::unlock);
    }

    /// The length of a page.
    pub fn page_len(&self) -> usize {
        self.pages().page_len
    }

    /// The length that a page has if the files start empty.
    pub fn chosen_page_len(&self) -> usize {
        self.chosen_page_len as usize
    }

    /// Whether a key and a value of these lengths fit in one page.
    pub fn fits(&self, key_len: usize, value_len: usize) -> bool {
        key_len <= u8::MAX.into() && MARGIN + entry::len(key_len, value_len) <= self.page_len()
    }

    /// Whether a value's page has not been freed since the value was appended.
    pub fn holds(&self, address: Address) -> bool {
        self.pages().all[address.page()].usage.lock().holds(address)
    }

    /// Marks a value as dead, because its item is gone.
    pub fn release(&self, address: Address, key_len: usize, value_len: usize) {
        let mut usage = self.pages().all[address.page()].usage.lock();
        if usage.holds(address) {
            usage.live_bytes -= entry::len(key_len, value_len);
            usage.live_values -= 1;
        }
    }

    /// The figures of all pages together.
    pub fn stats(&self) -> Stats {
        let state = self.state.lock();
        let mut stats = Stats {
            limit_bytes: (self.pages().own().len() * self.page_len()) as u64,
            backlog_bytes: state.backlog.len() as u64,
            is_failing: state.is_failing() || self.read_health.is_failing(),
            values_read: self.values_read.load(Relaxed),
            bytes_read: self.bytes_read.load(Relaxed),
            ..state.stats
        };
        drop(state);
        for usage in self.pages().own().iter().map(|page| *page.usage.lock()) {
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
        let usages = self.pages().own().iter().map(|page| *page.usage.lock());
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
