//! The `watch` command's log: events go to a bounded buffer for each watcher.

use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
use std::task::Waker;

use memlark_protocol::PercentEncoded;
use memlark_protocol::text::Watched;
use memlark_store::{Item, Observer, Time};
use parking_lot::{Mutex, RwLock};

use crate::clock::Clock;
use crate::notation::{OrMinusOne, yes_or_no};

/// As in memcached.
const MOST_WATCHERS: usize = 20;

pub(crate) struct Watchers {
    /// Every kind of event that someone watches.
    wanted: AtomicU8,
    all: RwLock<Vec<Arc<Watcher>>>,
    clock: Arc<Clock>,
    buffer_len: usize,
    totals: Box<Totals>,
}

/// Lines since start-up.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Totals {
    pub(crate) written: AtomicU64,
    pub(crate) sent: AtomicU64,
    pub(crate) skipped: AtomicU64,
}

struct Watcher {
    kinds: Watched,
    lines: Mutex<Vec<u8>>,
    /// While its buffer is full, an event costs only an addition to `skipped`.
    is_full: AtomicBool,
    skipped: AtomicU64,
    waker: Waker,
}

/// A watcher's place in the log, until it is dropped.
pub(crate) struct Subscription {
    watchers: Arc<Watchers>,
    watcher: Arc<Watcher>,
}

impl Watchers {
    pub(crate) fn new(clock: Arc<Clock>, buffer_len: usize) -> Self {
        Self {
            wanted: AtomicU8::new(0),
            all: RwLock::default(),
            clock,
            buffer_len,
            totals: Box::default(),
        }
    }

    #[inline]
    pub(crate) fn wanted(&self) -> Watched {
        Watched(self.wanted.load(Relaxed))
    }

    pub(crate) fn count(&self) -> usize {
        self.all.read().len()
    }

    pub(crate) fn totals(&self) -> &Totals {
        &self.totals
    }

    /// `waker` is woken when there are lines to take. `None` if there are too many watchers.
    pub(crate) fn subscribe(
        self: &Arc<Self>,
        kinds: Watched,
        waker: Waker,
    ) -> Option<Subscription> {
        let watcher = Arc::new(Watcher {
            kinds,
            lines: Mutex::default(),
            is_full: AtomicBool::new(false),
            skipped: AtomicU64::new(0),
            waker,
        });
        let has_room = self.change(|all| {
            let has_room = all.len() < MOST_WATCHERS;
            all.extend(has_room.then(|| Arc::clone(&watcher)));
            has_room
        });
        let watchers = Arc::clone(self);
        has_room.then(|| Subscription { watchers, watcher })
    }

    fn change<R>(&self, change: impl FnOnce(&mut Vec<Arc<Watcher>>) -> R) -> R {
        let mut all = self.all.write();
        let result = change(&mut all);
        self.wanted
            .store(all.iter().fold(0, |kinds, it| kinds | it.kinds.0), Relaxed);
        result
    }

    /// Logs an event, which is formatted only if a watcher has room for it.
    pub(crate) fn log(&self, kind: Watched, event: fmt::Arguments<'_>) {
        if !self.wanted().intersects(kind) {
            return;
        }
        let mut stamp = None;
        for watcher in self
            .all
            .read()
            .iter()
            .filter(|it| it.kinds.intersects(kind))
        {
            if watcher.is_full.load(Relaxed) {
                watcher.skipped.fetch_add(1, Relaxed);
                continue;
            }
            let (time, id) = *stamp.get_or_insert_with(|| {
                (
                    self.clock.precisely(),
                    self.totals.written.fetch_add(1, Relaxed) + 1,
                )
            });
            let mut lines = watcher.lines.lock();
            if lines.is_empty() {
                watcher.waker.wake_by_ref();
            }
            let (seconds, micros) = (time.as_secs(), time.subsec_micros());
            let _ = writeln!(lines, "ts={seconds}.{micros:06} gid={id} {event}");
            watcher
                .is_full
                .store(lines.len() >= self.buffer_len, Relaxed);
        }
    }
}

impl Subscription {
    /// Moves the waiting lines to `out`, and then says how many were lost, if any.
    pub(crate) fn take(&self, out: &mut Vec<u8>) {
        let (watcher, totals) = (&self.watcher, &self.watchers.totals);
        let mut lines = watcher.lines.lock();
        totals
            .sent
            .fetch_add(memchr::memchr_iter(b'\n', &lines).count() as u64, Relaxed);
        out.append(&mut lines);
        watcher.is_full.store(false, Relaxed);
        if let skipped @ 1.. = watcher.skipped.swap(0, Relaxed) {
            totals.skipped.fetch_add(skipped, Relaxed);
            let _ = writeln!(out, "skipped={skipped}");
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.watchers
            .change(|all| all.retain(|it| !Arc::ptr_eq(it, &self.watcher)));
    }
}

impl Observer for Watchers {
    fn wants_evictions(&self) -> bool {
        self.wanted().intersects(Watched::EVICTIONS)
    }

    fn evicted(&self, item: &Item<'_>, now: Time) {
        let attributes = &item.attributes;
        let event = format_args!(
            "type=eviction key={} fetch={} ttl={} la={} clsid={} size={}",
            PercentEncoded(item.key),
            yes_or_no(attributes.fetched),
            OrMinusOne(attributes.expiry.remaining(now)),
            now.saturating_sub(attributes.last_access),
            item.band().id(),
            item.value.len(),
        );
        self.log(Watched::EVICTIONS, event);
    }
}
