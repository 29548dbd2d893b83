//! A note of how much of the last journal has been synced, so that a start can tell damage from
//! what a power cut leaves.
//!
//! ```text
//! | the journal's number 8 | its synced length 8 | CRC-32 of those 4 |
//! ```
//!
//! It is written after each sync, so it may be behind but is never ahead. It is kept in the lock
//! file, where it is overwritten in place and needs no more room.

use std::cmp::Ordering;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::persist::frame::sealed;

const LEN: usize = 20;

pub(super) struct SyncedNote(File);

impl SyncedNote {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        File::options().read(true).write(true).open(path).map(Self)
    }

    /// A failure only leaves the note behind.
    pub(super) fn write(&self, number: u64, len: u64) {
        let _ = self.0.write_all_at(&encode(number, len), 0);
    }

    /// Makes sure that a power cut leaves this note or a later one.
    pub(super) fn sync(&self) -> io::Result<()> {
        self.0.sync_all()
    }

    /// How much of a journal has been synced, if the note tells.
    pub(super) fn len_of(&self, number: u64) -> Option<u64> {
        let mut note = [0; LEN];
        self.0.read_exact_at(&mut note, 0).ok()?;
        let fields = u128::from_le_bytes(*note.first_chunk()?);
        let (noted, len) = (fields as u64, (fields >> 64) as u64);
        match number.cmp(&noted) {
            _ if note[..] != encode(noted, len) => None,
            Ordering::Less => None,
            Ordering::Equal => Some(len),
            Ordering::Greater => Some(0),
        }
    }
}

fn encode(number: u64, len: u64) -> Vec<u8> {
    sealed([number, len].map(u64::to_le_bytes).as_flattened())
}
