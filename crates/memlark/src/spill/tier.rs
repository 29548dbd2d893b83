//! Which values move to flash and back to memory.

use std::io;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::task::Waker;
use std::time::{Duration, Instant};

use memlark_flash::{Address, FileSpec, Flash, Options};
use memlark_store::{Attributes, Place, Tier, Time, Value};
use parking_lot::Mutex;

use super::readers::Readers;
use crate::cache::Cache;
use crate::config::Settings;
use crate::error::{Context, Error};
use crate::wakeup::{Waiters, Wakeup};

/// What memcached adds to a key and value before it compares them with `ext_item_size`.
const MEMCACHED_OVERHEAD: usize = 59;

/// Moving a shorter value would free next to nothing.
const SHORTEST_VALUE: usize = 2 * Place::SIZE;

/// A read returns a value to memory if the item already has this many uses, and its previous access
/// was within `SECONDS_TO_RETURN`.
const USES_TO_RETURN: u8 = 2;
const SECONDS_TO_RETURN: Time = 60;

/// Each value that returns pushes another out, so returns are limited: each second, to `-m` divided
/// by this, and to `MOST_RETURNED` bytes. What is not used adds up to at most 25% of `-m`.
const RETURN_DIVISOR: usize = 64;
const MOST_RETURNED: usize = 8 << 20;

/// A failing disk causes many errors a second, so warnings are at least this far apart.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// What has become of the values in emptied pages.
#[derive(Default)]
pub(super) struct Outcomes {
    pub(super) kept: AtomicU64,
    pub(super) evicted: AtomicU64,
    pub(super) evicted_bytes: AtomicU64,
    /// They could not be read, or compaction had nowhere to put them.
    pub(super) lost: AtomicU64,
    /// Some items point into pages that have been freed.
    pub(super) has_lost_values: AtomicBool,
}

pub(crate) struct Spill {
    pub(crate) flash: Flash,
    pub(super) readers: Arc<Readers>,
    pub(super) outcomes: Outcomes,
    /// `ext_item_size`, `ext_item_age` and whether `ext_recache_rate` is above 0.
    pub(crate) item_size: AtomicUsize,
    pub(crate) item_age: AtomicU64,
    pub(crate) recaches: AtomicBool,
    /// The bytes that may still return to memory, and as of when.
    returns: Mutex<(usize, Time)>,
    pub(super) asked_page_len: Option<u64>,
    pub(super) max_value_len: usize,
    /// The writes that wait because writing or reclaiming is behind.
    pub(super) writers: Waiters,
    pub(super) idle_wakeup: Wakeup,
    pub(super) sync_wakeup: Wakeup,
    last_write_warning: Mutex<Option<Instant>>,
    last_read_warning: Mutex<Option<Instant>>,
}

impl Spill {
    /// Locks the files and attaches them to the store, which must be empty. They take no values,
    /// and stay as they are, until [`Spill::start`].
    pub(crate) fn open(settings: &Settings, cache: &Cache) -> Result<Arc<Self>, Error> {
        let options = &settings.flash;
        let files = (options.files.iter().cloned()).map(|(path, len)| FileSpec { path, len });
        let flash = Flash::open(&Options {
            files: files.collect(),
            page_len: options.page_len,
            max_value_len: settings.max_value_len,
        });
        let spill = Arc::new(Self {
            flash: flash.context("-o ext_path")?,
            readers: Arc::new(Readers::new(options.readers, settings.memory_limit)),
            outcomes: Outcomes::default(),
            item_size: options.item_size.into(),
            item_age: options.item_age.into(),
            recaches: options.recaches.into(),
            returns: Mutex::default(),
            asked_page_len: options.page_len,
            max_value_len: settings.max_value_len,
            writers: Waiters::default(),
            idle_wakeup: Wakeup::default(),
            sync_wakeup: Wakeup::default(),
            last_write_warning: Mutex::default(),
            last_read_warning: Mutex::default(),
        });
        cache.store.attach_tier(spill.clone());
        Ok(spill)
    }

    /// Whether a value that has just been read is to return to memory. `attributes` are those from
    /// before the read.
    pub(crate) fn should_return(
        &self,
        attributes: &Attributes,
        len: usize,
        cache: &Cache,
        now: Time,
    ) -> bool {
        if attributes.uses.count() < USES_TO_RETURN
            || attributes.last_access + SECONDS_TO_RETURN < now
            || !self.recaches.load(Relaxed)
        {
            return false;
        }
        let (limit, (bytes, as_of)) = (cache.store.memory_limit(), &mut *self.returns.lock());
        let earned = (now.saturating_sub(*as_of) as usize)
            .saturating_mul((limit / RETURN_DIVISOR).min(MOST_RETURNED));
        (*bytes, *as_of) = (bytes.saturating_add(earned).min(limit / 4), now.max(*as_of));
        let may_return = *bytes >= len && !self.flash.is_busy();
        *bytes -= if may_return { len } else { 0 };
        may_return
    }

    /// Has a write woken after the next step that the tier makes.
    pub(crate) fn wake_when_caught_up(&self, socket: RawFd, waker: Waker) {
        self.writers.add(socket, waker);
        if !self.flash.is_busy() {
            self.writers.wake_all();
        }
    }

    pub(crate) fn warn_of_loss(&self, cause: &dyn std::fmt::Display) {
        if is_due(&mut self.last_read_warning.lock()) {
            tracing::warn!("a value on flash cannot be read, so its item is dropped: {cause}");
        }
    }

    /// Returns whether it has been logged.
    pub(super) fn warn_of_write(&self, error: &io::Error) -> bool {
        let is_due = is_due(&mut self.last_write_warning.lock());
        if is_due {
            tracing::warn!("cannot write to flash, so items are evicted instead: {error}");
        }
        is_due
    }

    /// Unlocks the files for another server, even if a `Handle` keeps this server's parts alive.
    pub(crate) fn close(&self) {
        self.flash.unlock();
    }
}

fn is_due(last_warning: &mut Option<Instant>) -> bool {
    let is_due = last_warning.is_none_or(|it| it.elapsed() >= WARNING_INTERVAL);
    if is_due {
        *last_warning = Some(Instant::now());
    }
    is_due
}

impl Tier for Spill {
    fn takes(&self, key_len: usize, value_len: usize) -> bool {
        value_len >= SHORTEST_VALUE
            && MEMCACHED_OVERHEAD + key_len + value_len > self.item_size.load(Relaxed)
            && self.flash.fits(key_len, value_len)
    }

    fn is_working(&self) -> bool {
        self.flash.takes_values()
    }

    fn is_busy(&self) -> bool {
        self.flash.is_busy()
    }

    fn put(&self, key: &[u8], value: Value<'_>) -> Option<Place> {
        Place::new(self.flash.append(key, || value.chunks())?.0, value.len())
    }

    fn claim(&self, key_len: usize, place: Place) -> Option<Place> {
        let Address(address) =
            (self.flash).claim(Address(place.address), key_len, place.value_len())?;
        Some(Place { address, ..place })
    }

    fn release(&self, key_len: usize, place: Place) {
        (self.flash).release(Address(place.address), key_len, place.value_len());
    }
}
