//! One budget for what connections hold between turns: partial requests and unsent replies.
//!
//! A long value arrives in the store's pages, and a reply shares those with the cache. Everything
//! else is in buffers. The store is told their size, so that it can evict items to make up for
//! them.
//!
//! | When | What happens |
//! | --- | --- |
//! | buffers take a few MiB | turns read and write little, so that little more can be left over |
//! | long requests have filled their room | more of them wait in their sockets |
//! | unsent values of removed items exceed the store's room | writes wait, long ones first |
//! | buffers are at the limit | a connection whose unread listings take more is closed |

use std::os::fd::RawFd;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicUsize, fence};
use std::task::Waker;

use memlark_store::Store;

use super::room::Room;
use crate::cache::Cache;
use crate::config::Settings;
use crate::wakeup::Waiters;

/// Without `-o read_buf_mem_limit`.
const DEFAULT_LIMIT: usize = 64 << 20;

/// How much a turn reads, and about how much it writes, while memory is tight. A connection that
/// holds less, such as a half-typed request, is never dropped to free memory.
pub(crate) const STEP: usize = 4 << 10;

/// Memory is tight once buffers take this much, or `-m` divided by `TIGHT_DIVISOR` if that is more.
const LEAST_TIGHT: usize = 4 << 20;
const TIGHT_DIVISOR: usize = 32;

/// The store is told the buffers' size only when it has changed by this much, so most turns do not
/// touch the store for it.
const REPORTED_STEP: usize = 256 << 10;

/// While unsent values of removed items keep the store over its limit, writes up to this long still
/// go ahead, until the excess passes `OVERFLOW_FOR_SHORT_WRITES`.
const SHORT_WRITE: usize = 64 << 10;
const OVERFLOW_FOR_SHORT_WRITES: usize = 2 << 20;

pub(crate) struct Budget {
    limit: usize,
    /// Whether `limit` covers uploads and the values in replies too, as it does if the operator has
    /// set it. Otherwise those may take a share of the cache, however large the cache is.
    covers_values: bool,
    tight_from: usize,
    buffered: AtomicUsize,
    /// What the store has been told of `buffered`.
    reported: AtomicUsize,
    pub(super) room: Room,
    /// The writes that wait for unsent replies, and the length of the shortest. `usize::MAX` if none.
    writers: Waiters,
    shortest_waiting: AtomicUsize,
}

impl Budget {
    pub(crate) fn of(settings: &Settings) -> Self {
        let limit = settings.buffer_limit.unwrap_or(DEFAULT_LIMIT);
        let budget = Self::new(limit.max(2 * settings.max_value_len));
        let tight_from = LEAST_TIGHT.max(settings.memory_limit / TIGHT_DIVISOR);
        Self {
            covers_values: settings.buffer_limit.is_some(),
            tight_from: tight_from.min(budget.tight_from),
            ..budget
        }
    }

    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit,
            covers_values: true,
            tight_from: limit / 2,
            buffered: AtomicUsize::new(0),
            reported: AtomicUsize::new(0),
            room: Room::default(),
            writers: Waiters::default(),
            shortest_waiting: AtomicUsize::new(usize::MAX),
        }
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    pub(crate) fn used(&self, store: &Store) -> usize {
        self.buffered.load(Relaxed) + store.upload_bytes() + store.detached_bytes()
    }

    pub(crate) fn waiting(&self) -> usize {
        self.room.waiting()
    }

    #[inline]
    pub(crate) fn is_tight(&self, store: &Store) -> bool {
        self.buffered.load(Relaxed) > self.tight_from
            || (self.covers_values && self.used(store) > self.limit / 2)
    }

    pub(super) fn is_spent(&self) -> bool {
        self.buffered.load(Relaxed) > self.limit
    }

    /// What connections hold slows the others down, or costs over a tenth of the items.
    pub(super) fn is_short(&self, store: &Store) -> bool {
        self.is_tight(store) || store.displaced_bytes() > store.memory_limit() / 10
    }

    /// The longest value that may be written now. Writes have to wait when unsent replies keep the
    /// store over its limit, since evicting a value that a reply holds frees nothing.
    #[inline]
    pub(crate) fn longest_write(&self, store: &Store) -> usize {
        match store.detached_bytes() {
            0 => usize::MAX,
            detached => match store.overflow_bytes().min(detached) {
                0 => usize::MAX,
                1..=OVERFLOW_FOR_SHORT_WRITES => SHORT_WRITE,
                _ => 0,
            },
        }
    }

    /// Has a write that is over [`Self::longest_write`] woken once it is not.
    pub(crate) fn wake_when_writable(&self, len: usize, socket: RawFd, waker: Waker) {
        self.writers.add(socket, waker);
        self.shortest_waiting.fetch_min(len, SeqCst);
    }

    /// To be called after each pass of a worker, which is where replies let go of their values.
    #[inline]
    pub(crate) fn wake_writers(&self, store: &Store) {
        // Either this worker sees a new waiter, or the waiter's own worker sees what was freed here.
        fence(SeqCst);
        let shortest = self.shortest_waiting.load(Relaxed);
        if shortest < usize::MAX && shortest <= self.longest_write(store) {
            self.shortest_waiting.store(usize::MAX, SeqCst);
            self.writers.wake_all();
        }
    }

    /// What long requests may hold together while they arrive.
    pub(super) fn room_size(&self, store: &Store) -> usize {
        match self.covers_values {
            true => store.upload_share().min(self.limit / 2),
            false => store.upload_share(),
        }
    }

    /// Notes that a connection's buffers take `new` bytes in place of `old`.
    pub(super) fn resize(&self, old: usize, new: usize, cache: &Cache) {
        if new == old {
            return;
        }
        let growth = new.wrapping_sub(old);
        let buffered = self
            .buffered
            .fetch_add(growth, Relaxed)
            .wrapping_add(growth);
        if buffered.abs_diff(self.reported.load(Relaxed)) >= REPORTED_STEP {
            let _alone = cache.exclusively();
            self.reported.store(buffered, Relaxed);
            cache.store.set_buffer_bytes(buffered, cache.clock.now());
        }
    }
}
