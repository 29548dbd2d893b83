//! Reading a value back, from the file or from the backlog.

use std::cell::Cell;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, io, mem};

use super::Flash;
use crate::entry::{self, HEAD_LEN};
use crate::{Address, Pin};

/// A longer buffer is not kept for the next read.
const LONGEST_SPARE: usize = 16 << 10;

thread_local! {
    /// The buffer of a finished read, which saves the next one allocating and zeroing its own.
    static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Whether a read may wait for the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// The read may block.
    Yes,
    /// The read returns [`ReadError::WouldWait`] rather than block.
    No,
}

/// Why a read has given no value.
#[derive(Debug)]
pub enum ReadError {
    /// Part of the value is not in the kernel's page cache.
    WouldWait,
    /// The value's page has been reused.
    Gone,
    /// The bytes in the file have the wrong checksum, key or length.
    Damaged,
    /// The disk has failed.
    Failed(io::Error),
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WouldWait => f.write_str("it is not in the page cache"),
            Self::Gone => f.write_str("its page has been reused"),
            Self::Damaged => f.write_str("its checksum is wrong"),
            Self::Failed(cause) => cause.fmt(f),
        }
    }
}

/// A value whose checksum has been verified.
pub struct Loaded {
    entry: Vec<u8>,
    value_start: usize,
}

impl Loaded {
    /// The value's bytes.
    pub fn value(&self) -> &[u8] {
        &self.entry[self.value_start..]
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        if self.entry.capacity() <= LONGEST_SPARE {
            // This fails only while the thread ends.
            let _ = SPARE.try_with(|spare| spare.set(mem::take(&mut self.entry)));
        }
    }
}

/// A buffer of `len` bytes, with any contents.
fn buffer(len: usize) -> Vec<u8> {
    let mut spare = SPARE.take();
    // Memory for reads is counted by their lengths, so a buffer must not be much longer.
    if !(len..=2 * len).contains(&spare.capacity()) {
        return vec![0; len];
    }
    spare.resize(len, 0);
    spare
}

impl Flash {
    /// Reads the value that was appended under `key`.
    pub fn read(
        &self,
        address: Address,
        key: &[u8],
        value_len: usize,
        wait: Wait,
    ) -> Result<Loaded, ReadError> {
        let value_start = HEAD_LEN + key.len();
        let mut loaded = Loaded {
            entry: buffer(entry::len(key.len(), value_len)),
            value_start,
        };
        self.read_bytes(address, &mut loaded.entry, wait)?;
        let entry = &loaded.entry;
        if entry::lengths(entry) != Some((key.len(), value_len))
            || entry[HEAD_LEN..value_start] != *key
            || !self.is_intact(entry, address)
        {
            return Err(
                match self.pages().all[address.page()]
                    .written()
                    .is_beside(address)
                {
                    true => self.failure(ReadError::Damaged),
                    false => ReadError::Gone,
                },
            );
        }
        self.read_health.note_success();
        self.values_read.fetch_add(1, Relaxed);
        self.bytes_read.fetch_add(entry.len() as u64, Relaxed);
        Ok(loaded)
    }

    /// Reads a part of a value, from `offset` on. The checksum covers only whole values, so the
    /// caller must verify the part against what [`Flash::read`] returned earlier.
    pub fn read_part(
        &self,
        address: Address,
        key_len: usize,
        offset: usize,
        buffer: &mut [u8],
        wait: Wait,
    ) -> Result<(), ReadError> {
        self.read_bytes(address.plus(entry::len(key_len, offset)), buffer, wait)
    }

    /// Keeps a live value's page readable for [`Flash::read_part`], even after it has been emptied.
    pub fn pin(&self, address: Address) -> Pin {
        self.pages().all[address.page()].pin()
    }

    pub(super) fn is_intact(&self, entry: &[u8], address: Address) -> bool {
        let address = self.pages().as_checked(address);
        entry::is_intact(entry, address, self.salt.load(Relaxed))
    }

    /// Notes an error that is the disk's fault.
    pub(super) fn failure(&self, error: ReadError) -> ReadError {
        self.read_health.note_failure();
        error
    }

    pub(super) fn read_bytes(
        &self,
        start: Address,
        buffer: &mut [u8],
        wait: Wait,
    ) -> Result<(), ReadError> {
        let page = &self.pages().all[start.page()];
        let mut written = page.written();
        if written.offset() < start.offset() + buffer.len() {
            let state = self.state.lock();
            state.backlog.copy_to(buffer, start);
            written = page.written();
        }
        if !written.is_beside(start) {
            return Err(ReadError::Gone);
        }
        let in_file = (written.offset().saturating_sub(start.offset())).min(buffer.len());
        let (buffer, disk) = (&mut buffer[..in_file], &self.disks[page.position.disk]);
        let at = page.position.start + start.offset() as u64;
        match wait {
            _ if buffer.is_empty() => Ok(()),
            Wait::No => (disk.read_cached(buffer, at).then_some(())).ok_or(ReadError::WouldWait),
            Wait::Yes => (disk.file.read_exact_at(buffer, at))
                .map_err(|cause| io::Error::other(disk.error(cause)))
                .map_err(|cause| self.failure(ReadError::Failed(cause))),
        }
    }
}
