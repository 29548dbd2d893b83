//! Removing all items, at once or later.
//!
//! A flush only raises a count. A shard carries it out when it is next locked, so it takes effect
//! everywhere in one instant, however many items there are.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::{Store, Time};

impl Store {
    /// Removes every item that is stored before `at`, when that time comes. It replaces a flush
    /// that is still waiting.
    pub fn flush(&self, at: Time, now: Time) {
        self.start_due_flush(now);
        let _flushing = self.flushing.lock();
        self.announce_flush(at <= now, (at > now).then_some(at));
    }

    /// How many flushes have taken effect.
    pub(crate) fn flushes(&self) -> u64 {
        self.flushes.load(Acquire)
    }

    /// When a delayed flush is due, if one is waiting.
    pub fn pending_flush(&self) -> Option<Time> {
        Some(self.flush_at.load(Acquire)).filter(|&at| at != Time::MAX)
    }

    #[cold]
    pub(crate) fn start_due_flush(&self, now: Time) {
        let _flushing = self.flushing.lock();
        if self.flush_at.load(Relaxed) <= now {
            self.announce_flush(true, None);
        }
    }

    /// To be called under `flushing`.
    fn announce_flush(&self, is_now: bool, waiting: Option<Time>) {
        let flushes = self.flushes.load(Relaxed) + u64::from(is_now);
        if let Some(journal) = self.shared.journal.get() {
            journal.flush(flushes, waiting);
        }
        self.flushes.store(flushes, Release);
        self.flush_at.store(waiting.unwrap_or(Time::MAX), Release);
    }
}
