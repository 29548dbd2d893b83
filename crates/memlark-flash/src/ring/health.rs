//! Noticing that a disk fails: when the kernel writes its page cache back, and when it is read.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Flash;

/// A read that succeeds sooner after a failure proves little, since the page cache serves some.
const TIME_TO_TRUST_READS: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct ReadHealth {
    is_failing: AtomicBool,
    last_failure: Mutex<Option<Instant>>,
}

impl ReadHealth {
    pub(super) fn is_failing(&self) -> bool {
        self.is_failing.load(Relaxed)
    }

    pub(super) fn note_failure(&self) {
        let mut last_failure = self.last_failure.lock();
        *last_failure = Some(Instant::now());
        self.is_failing.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn note_success(&self) {
        if self.is_failing() {
            let last_failure = self.last_failure.lock();
            let is_recent = last_failure.is_some_and(|it| it.elapsed() < TIME_TO_TRUST_READS);
            self.is_failing.store(is_recent, Relaxed);
        }
    }
}

impl Flash {
    /// Syncs what has been written, and says whether that included values. A write goes only to the
    /// page cache, so this is where a disk's errors show. One thread calls it now and then.
    ///
    /// After an error, no value is taken until a later call succeeds.
    pub fn sync(&self) -> io::Result<bool> {
        let was_failing = self.state.lock().has_sync_failed;
        let result = self.disks.iter().try_fold(false, |any, disk| {
            let synced = match was_failing {
                // The kernel reports an error only once, so the disk has to take a new write.
                true => disk.write_header(0).map(|()| false),
                false => disk.sync_if_written(),
            };
            io::Result::Ok(synced.map_err(|cause| io::Error::other(disk.error(cause)))? || any)
        });
        let mut state = self.state.lock();
        state.has_sync_failed = result.is_err();
        state.stats.write_errors += u64::from(result.is_err());
        if result.is_err() != was_failing {
            self.changed.notify_all();
            self.room_is_low.notify_one();
        }
        result
    }
}
