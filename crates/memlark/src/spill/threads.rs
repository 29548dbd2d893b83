//! The tier's threads, and the work of those that write, sync and move idle values.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Wake;
use std::time::{Duration, Instant};

use super::{Job, Spill};
use crate::cache::Cache;
use crate::error::{Context, Error};
use crate::shutdown::Shutdown;

/// A disk's errors show this soon. After each error in a row the wait doubles, so that a disk which
/// keeps failing is reported as failing nearly all the time.
const SYNC_INTERVAL: Duration = Duration::from_millis(500);
const LONGEST_SYNC_INTERVAL: Duration = Duration::from_secs(60);

/// Ages are whole seconds.
const IDLE_INTERVAL: Duration = Duration::from_millis(500);

/// After a search for lost values, the next waits this many times as long as that one took.
const PAUSE_PER_SEARCH: u32 = 10;

impl Spill {
    /// Takes the files over, and gives the work for the tier's threads.
    pub(crate) fn start(self: &Arc<Self>, shutdown: &Shutdown) -> Result<Vec<Job>, Error> {
        self.flash.start().context("-o ext_path")?;
        for path in self.flash.public_files() {
            let path = path.display();
            tracing::warn!("any user can read {path}, and only its owner can change that");
        }
        shutdown.wake_on_request(Arc::clone(self).into());
        let job = |name: String, work: fn(&Self, &Cache, &Shutdown)| -> Job {
            let spill = Arc::clone(self);
            (
                name,
                Box::new(move |cache, shutdown| work(&spill, cache, shutdown)),
            )
        };
        let mut jobs = vec![
            job("write".into(), |it, _, _| it.write()),
            job("reclaim".into(), |it, cache, _| it.reclaim(cache)),
            job("sync".into(), |it, _, shutdown| it.sync(shutdown)),
            job("idle".into(), Self::tend_items),
        ];
        let reader = |number| {
            job(format!("read-{number}"), |it, _, _| {
                it.readers.run(&it.flash)
            })
        };
        jobs.extend((0..self.readers.threads).map(reader));
        Ok(jobs)
    }

    pub(super) fn write(&self) {
        let mut has_warned = false;
        while !self.flash.is_stopped() {
            match self.flash.write_next() {
                Err(error) => has_warned |= self.warn_of_write(&error),
                Ok(true) if mem::take(&mut has_warned) => {
                    tracing::info!("writing to flash works again");
                }
                Ok(_) => {}
            }
            self.writers.wake_all();
        }
    }

    fn sync(&self, shutdown: &Shutdown) {
        let (mut wait_after_error, mut has_warned) = (SYNC_INTERVAL, false);
        while !shutdown.is_requested() {
            let mut wait = SYNC_INTERVAL;
            match self.flash.sync() {
                Err(error) => {
                    has_warned |= self.warn_of_write(&error);
                    wait_after_error = (2 * wait_after_error).min(LONGEST_SYNC_INTERVAL);
                    wait = wait_after_error;
                }
                // Only values that have reached the disk show that it has recovered.
                Ok(true) => {
                    wait_after_error = SYNC_INTERVAL;
                    if mem::take(&mut has_warned) {
                        tracing::info!("writing to flash works again");
                    }
                }
                Ok(false) => {}
            }
            self.sync_wakeup.wait(wait);
        }
    }

    /// Moves the values that `ext_item_age` asks for, and removes the items whose values are lost.
    fn tend_items(&self, cache: &Cache, shutdown: &Shutdown) {
        let mut next_search = Instant::now();
        while !shutdown.is_requested() {
            let began = Instant::now();
            if began >= next_search && self.remove_lost_items(cache, shutdown) {
                next_search = Instant::now() + PAUSE_PER_SEARCH * began.elapsed();
            }
            let (age, now) = (self.item_age.load(Relaxed), cache.clock.now());
            match age < now && cache.store.move_idle(age, now) {
                true => self.flash.wait_while_busy(),
                false => self.idle_wakeup.wait(IDLE_INTERVAL),
            }
        }
    }

    /// To be called when values have been stored. An age of 0 asks for them to move at once.
    #[inline]
    pub(crate) fn note_new_values(&self) {
        if self.item_age.load(Relaxed) == 0 {
            self.idle_wakeup.notify();
        }
    }
}

impl Wake for Spill {
    fn wake(self: Arc<Self>) {
        self.flash.stop();
        self.readers.stop();
        self.idle_wakeup.notify();
        self.sync_wakeup.notify();
    }
}
