//! A file's header, and the checksummed frames that follow it. Numbers are little-endian.
//!
//! ```text
//! header: | "MEMLARK\n" | format version 4 | kind 4 | CRC-32 of those 4 |
//! frame:  | length 8 | CRC-32 of the records 4 | CRC-32 of those 4 | records |
//! ```
//!
//! The length has a checksum of its own, so that damage to it cannot pass for a file's torn end.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, IoSlice, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::record::Record;
use crate::error::Error;

const MAGIC: &[u8; 8] = b"MEMLARK\n";
/// The version that is written. Every one from 1 on is read.
const VERSION: u32 = 2;
pub(super) const HEADER_LEN: u64 = 20;
const FRAME_HEADER_LEN: usize = 16;
const SECTOR_LEN: u64 = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Snapshot = 1,
    Journal = 2,
    /// Stands in for a warm restart's snapshot while the server is running.
    Running = 3,
}

/// Why a file cannot be used.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unreadable {
    #[error("is not a file of this kind from Memlark")]
    Foreign,
    #[error("has format version {0}, which needs a newer Memlark")]
    Newer(u32),
    #[error("is damaged at byte {0}")]
    Damaged(u64),
    #[error("is cut short at byte {0}")]
    Incomplete(u64),
    #[error("is missing")]
    Missing,
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("was not read to its end, since the server is stopping")]
    Stopped,
}

impl Unreadable {
    /// Adds what an operator can do about the error. `whole` names what to move away for an empty
    /// start, such as "the whole directory".
    pub(super) fn advise(self, path: &Path, whole: &str) -> Error {
        let advice = match &self {
            Self::Newer(_) => format!("upgrade, or move {whole} away to start empty"),
            Self::Stopped => "start it again".into(),
            Self::Io(_) => "mend that and try again".into(),
            _ => format!("move {whole} away to start empty"),
        };
        Error::new(format!("{} {self}; {advice}", path.display()))
    }
}

/// `contents`, and then their checksum.
pub(super) fn sealed(contents: &[u8]) -> Vec<u8> {
    [contents, &crc32fast::hash(contents).to_le_bytes()].concat()
}

pub(super) fn header(kind: Kind) -> Vec<u8> {
    header_of(VERSION, kind)
}

fn header_of(version: u32, kind: Kind) -> Vec<u8> {
    let numbers = [version, kind as u32].map(u32::to_le_bytes);
    sealed(&[MAGIC, numbers.as_flattened()].concat())
}

/// The length and the checksum of a frame's records, unless its header is damaged.
fn read_frame_header(header: &[u8; FRAME_HEADER_LEN]) -> Option<(u64, u32)> {
    let fields = u128::from_le_bytes(*header);
    let is_sound = crc32fast::hash(&header[..12]) == (fields >> 96) as u32;
    is_sound.then_some((fields as u64, (fields >> 64) as u32))
}

/// The records of each frame, unless `bytes` are anything but whole frames.
pub(super) fn split(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut frames = Vec::new();
    while !bytes.is_empty() {
        let (header, rest) = bytes.split_first_chunk()?;
        let (len, checksum) = read_frame_header(header)?;
        let (records, rest) = rest.split_at_checked(len.try_into().ok()?)?;
        frames.push((crc32fast::hash(records) == checksum).then_some(records)?);
        bytes = rest;
    }
    Some(frames)
}

/// Writes one frame with these runs of records, and returns its length.
pub(super) fn write(mut file: impl Write, records: [&[u8]; 2]) -> io::Result<u64> {
    let mut checksum = crc32fast::Hasher::new();
    records.iter().for_each(|run| checksum.update(run));
    let len = (records[0].len() + records[1].len()) as u64;
    let header = sealed(&[&len.to_le_bytes()[..], &checksum.finalize().to_le_bytes()].concat());

    let mut slices = &mut [&header[..], records[0], records[1]].map(IoSlice::new)[..];
    while !slices.is_empty() {
        match file.write_vectored(slices) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut slices, written),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(FRAME_HEADER_LEN as u64 + len)
}

pub(super) fn write_records(file: impl Write, records: &[Record<'_>]) -> io::Result<u64> {
    let mut bytes = Vec::new();
    records.iter().for_each(|record| record.write(&mut bytes));
    write(file, [&bytes, &[]])
}

pub(super) struct Reader {
    file: BufReader<File>,
    pub(super) kind: Kind,
    pub(super) len: u64,
    /// The end of the last whole frame.
    pub(super) position: u64,
    /// How much of the file is known to have been synced, if anything says so.
    pub(super) synced_len: Option<u64>,
    records: Vec<u8>,
}

impl Reader {
    /// Opens a file of one of these kinds.
    pub(super) fn open(path: &Path, kinds: &[Kind]) -> Result<Self, Unreadable> {
        if !path.try_exists()? {
            return Err(Unreadable::Missing);
        }
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            return Err(Unreadable::Foreign);
        }
        let (mut file, mut found) = (
            BufReader::with_capacity(64 << 10, File::open(path)?),
            Vec::new(),
        );
        file.by_ref().take(HEADER_LEN).read_to_end(&mut found)?;
        let is_of = |kind| (1..=VERSION).any(|it| header_of(it, kind).starts_with(&found));
        let Some(&kind) = kinds.iter().find(|&&kind| is_of(kind)) else {
            return Err(
                match found.strip_prefix(MAGIC).and_then(<[u8]>::first_chunk) {
                    None => Unreadable::Foreign,
                    Some(_) if found.get(..16).map(sealed).as_ref() != Some(&found) => {
                        Unreadable::Damaged(0)
                    }
                    Some(&version) if u32::from_le_bytes(version) <= VERSION => Unreadable::Foreign,
                    Some(&version) => Unreadable::Newer(u32::from_le_bytes(version)),
                },
            );
        };
        let (len, position) = (metadata.len(), found.len() as u64);
        Ok(Self {
            file,
            kind,
            len,
            position,
            synced_len: None,
            records: Vec::new(),
        })
    }

    pub(super) fn file(&self) -> &File {
        self.file.get_ref()
    }

    /// The next frame's records, or `None` at the end of the file or of what was written whole.
    pub(super) fn next_frame(&mut self) -> Result<Option<&[u8]>, Unreadable> {
        let Some(available) = (self.len - self.position).checked_sub(FRAME_HEADER_LEN as u64)
        else {
            return Ok(None);
        };
        let mut header = [0; FRAME_HEADER_LEN];
        self.file.read_exact(&mut header)?;
        let Some((len, checksum)) = read_frame_header(&header) else {
            return self.torn_or_damaged(0);
        };
        if len > available {
            return Ok(None);
        }
        self.records.resize(len as usize, 0);
        self.file.read_exact(&mut self.records)?;
        if crc32fast::hash(&self.records) != checksum {
            return self.torn_or_damaged(len);
        }
        self.position += FRAME_HEADER_LEN as u64 + len;
        Ok(Some(&self.records))
    }

    /// Judges a frame with a wrong checksum and `len` bytes of records. A power cut can leave
    /// anything in the part that was not synced. If it is unknown where that begins, only the most
    /// usual leftover is accepted: zeroes in place of the file's last sectors.
    fn torn_or_damaged(&mut self, len: u64) -> Result<Option<&[u8]>, Unreadable> {
        match self.synced_len {
            Some(synced) if self.position >= synced => return Ok(None),
            Some(_) => return Err(Unreadable::Damaged(self.position)),
            None => {}
        }
        let last_byte = self.position + FRAME_HEADER_LEN as u64 + len - 1;
        let last_sector = last_byte / SECTOR_LEN * SECTOR_LEN;
        self.file
            .seek(SeekFrom::Start(last_sector.max(self.position)))?;
        match self
            .file
            .by_ref()
            .bytes()
            .find(|byte| !matches!(byte, Ok(0)))
            .transpose()?
        {
            None => Ok(None),
            Some(_) => Err(Unreadable::Damaged(self.position)),
        }
    }
}
