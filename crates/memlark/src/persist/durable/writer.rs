//! The journal file that is being appended to.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use super::directory::Directory;
use crate::cache::Cache;
use crate::persist::files;
use crate::persist::frame::{self, HEADER_LEN, Kind};
use crate::persist::record::Record;
use crate::persist::saved_time::Reading;
use crate::platform;

/// Disk space is set aside in steps of this size.
const RESERVE_STEP: u64 = 1 << 20;

pub(super) struct Writer {
    pub(super) file: Arc<File>,
    pub(super) number: u64,
    directory: Arc<Directory>,
    /// The end of the last frame that was written whole.
    pub(super) len: u64,
    /// The file can grow to this length without the disk running out.
    pub(super) reserved: u64,
    /// What the file last said of the clock.
    pub(super) clock: Option<Reading>,
}

impl Writer {
    pub(super) fn create(directory: &Arc<Directory>, number: u64) -> io::Result<Self> {
        let file = files::replace(&directory.file(Kind::Journal, number), |mut file| {
            file.write_all(&frame::header(Kind::Journal))
        })?;
        Ok(Self::resume(directory, number, file, HEADER_LEN))
    }

    /// Takes over a file that is open for appending and whole up to `len`.
    pub(super) fn resume(directory: &Arc<Directory>, number: u64, file: File, len: u64) -> Self {
        Self {
            file: Arc::new(file),
            number,
            directory: Arc::clone(directory),
            len,
            reserved: len,
            clock: None,
        }
    }

    /// Writes `records` as one frame, and with `sync` makes that survive a power cut. The clock is
    /// recorded after the records, so that no change is replayed at a later time than it was made.
    pub(super) fn append(&mut self, records: &[u8], sync: bool, cache: &Cache) -> io::Result<()> {
        let (clock, mut trailer) = (Reading::of(&cache.clock), Vec::new());
        if self.clock != Some(clock) {
            Record::Clock(clock).write(&mut trailer);
        }
        // Always written, so that a whole frame never ends in zeroes, as a torn frame may.
        Record::Cas(cache.store.highest_cas()).write(&mut trailer);
        let len = frame::write(&*self.file, [records, &trailer])?;
        if sync {
            self.sync(self.len + len)?;
        }
        (self.len, self.clock) = (self.len + len, Some(clock));
        Ok(())
    }

    fn sync(&self, len: u64) -> io::Result<()> {
        self.file.sync_data()?;
        self.directory.synced.write(self.number, len);
        Ok(())
    }

    /// Drops any torn frame, and frees what was set aside.
    pub(super) fn trim(&mut self) -> io::Result<()> {
        self.reserved = self.len;
        self.file.set_len(self.len)
    }

    /// Marks the file as complete, and returns its length. The next file must exist already, so
    /// that a start can tell if that file is lost. After a failure, call [`Writer::trim`] and try
    /// again.
    pub(super) fn end(&self, cache: &Cache) -> io::Result<u64> {
        let records = [Record::Cas(cache.store.highest_cas()), Record::End];
        frame::write_records(&*self.file, &records).map(|len| self.len + len)
    }

    /// Frees what was set aside beyond the end, and makes the file survive a power cut.
    pub(super) fn close(&self, end: u64) -> io::Result<()> {
        self.file.set_len(end)?;
        self.sync(end)
    }

    /// Sets aside room for `needed` more bytes, so that a full disk is known before a change is
    /// made rather than after.
    pub(super) fn reserve(&mut self, needed: u64) -> io::Result<()> {
        let needed = self.len + needed;
        if needed <= self.reserved {
            return Ok(());
        }
        let longest = getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX);
        let reserve_to = |end: u64| match end <= longest {
            true => platform::allocate(&self.file, self.len, end).map(|()| end),
            false => Err(Errno::FBIG),
        };
        self.reserved = reserve_to(needed + RESERVE_STEP).or_else(|_| reserve_to(needed))?;
        Ok(())
    }
}
