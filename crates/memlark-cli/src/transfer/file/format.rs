//! The dump format, version 1. Every later release has to read it; `docs/cli.md` specifies it.
//!
//! A file is a series of parts, each followed by its CRC-32. Numbers are little-endian.
//!
//! ```text
//! header   magic: 8 bytes, version: u32, written at: u64
//! item     'I', key length: u8, value length: u32, flags: u32, expires at: u64
//!          key and value, as a part of their own
//! end      'E', 9 zero bytes, number of items: u64
//! ```
//!
//! The lengths have their own checksum, so that a damaged one is never acted on.

use std::io::{self, BufRead, ErrorKind, Write};

use anyhow::{Result, anyhow, bail, ensure};

use crate::framing::read_up_to;
use crate::key::Key;
use crate::transfer::Item;

/// As in PNG, the first byte is not text and the last shows any change of line ends.
pub(super) const MAGIC: [u8; 8] = *b"\x89MLDUMP\n";
pub(super) const CUT_OFF: &str = "the dump is cut off";
const DAMAGED: &str = "the dump is damaged";
const VERSION: u32 = 1;
const ITEM: u8 = b'I';
const END: u8 = b'E';
const NO_EXPIRY: u64 = 0;

/// The fixed part of a record.
#[derive(Default)]
struct Head {
    kind: u8,
    key_len: u8,
    value_len: u32,
    flags: u32,
    /// An item's expiry, or the end's count.
    number: u64,
}

impl Head {
    fn pack(&self) -> [u8; 18] {
        let mut bytes = [0; 18];
        bytes[..2].copy_from_slice(&[self.kind, self.key_len]);
        bytes[2..6].copy_from_slice(&self.value_len.to_le_bytes());
        bytes[6..10].copy_from_slice(&self.flags.to_le_bytes());
        bytes[10..].copy_from_slice(&self.number.to_le_bytes());
        bytes
    }

    fn unpack(bytes: [u8; 18]) -> Self {
        let [kind, key_len, v0, v1, v2, v3, f0, f1, f2, f3, number @ ..] = bytes;
        Self {
            kind,
            key_len,
            value_len: u32::from_le_bytes([v0, v1, v2, v3]),
            flags: u32::from_le_bytes([f0, f1, f2, f3]),
            number: u64::from_le_bytes(number),
        }
    }
}

fn checksum(pieces: &[&[u8]]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    pieces.iter().for_each(|piece| hasher.update(piece));
    hasher.finalize().to_le_bytes()
}

pub(super) struct Writer<W> {
    output: W,
    count: u64,
}

impl<W: Write> Writer<W> {
    pub(super) fn new(output: W, now: u64) -> io::Result<Self> {
        let mut writer = Self { output, count: 0 };
        writer.part(&[&MAGIC, &VERSION.to_le_bytes(), &now.to_le_bytes()])?;
        Ok(writer)
    }

    pub(super) fn write(&mut self, item: &Item) -> io::Result<()> {
        let key = item.key.bytes();
        let head = Head {
            kind: ITEM,
            key_len: key.len().try_into().map_err(io::Error::other)?,
            value_len: item.value.len().try_into().map_err(io::Error::other)?,
            flags: item.flags,
            number: item.expires_at.unwrap_or(NO_EXPIRY),
        };
        self.count += 1;
        self.part(&[&head.pack()])?;
        self.part(&[key, &item.value])
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        let end = Head {
            kind: END,
            number: self.count,
            ..Head::default()
        };
        self.part(&[&end.pack()]).map(|()| self.output)
    }

    fn part(&mut self, pieces: &[&[u8]]) -> io::Result<()> {
        for piece in pieces {
            self.output.write_all(piece)?;
        }
        self.output.write_all(&checksum(pieces))
    }
}

pub(super) struct Reader<R> {
    input: R,
    count: u64,
}

impl<R: BufRead> Reader<R> {
    pub(super) fn new(input: R) -> Result<Self> {
        let mut reader = Self { input, count: 0 };
        ensure!(reader.array()? == MAGIC, "it is not a dump, or is damaged");
        let version = u32::from_le_bytes(reader.array()?);
        ensure!(
            version == VERSION,
            "it is a version {version} dump, and this memlark-cli reads only version {VERSION}"
        );
        let written_at: [u8; 8] = reader.array()?;
        reader.verify(&[&MAGIC, &version.to_le_bytes(), &written_at])?;
        Ok(reader)
    }

    pub(super) fn next(&mut self) -> Result<Option<Item>> {
        let packed = self.array()?;
        self.verify(&[&packed])?;
        let head = Head::unpack(packed);
        match head.kind {
            ITEM => self.item(&head).map(Some),
            END => self.end(head.number).map(|()| None),
            _ => bail!("{DAMAGED}: a record is of no known kind"),
        }
    }

    fn item(&mut self, head: &Head) -> Result<Item> {
        // If either comes up short, so does the checksum after them.
        let key = read_up_to(&mut self.input, head.key_len.into())?;
        let value = read_up_to(&mut self.input, head.value_len.into())?;
        self.verify(&[&key, &value])?;
        self.count += 1;
        Ok(Item {
            key: Key::new(key)?,
            value,
            flags: head.flags,
            expires_at: Some(head.number).filter(|&time| time != NO_EXPIRY),
        })
    }

    fn end(&mut self, count: u64) -> Result<()> {
        ensure!(count == self.count, "{DAMAGED}: it should have {count}");
        let is_last = self.input.fill_buf()?.is_empty();
        ensure!(is_last, "there is more data after the end of the dump");
        Ok(())
    }

    fn verify(&mut self, pieces: &[&[u8]]) -> Result<()> {
        let matches = self.array()? == checksum(pieces);
        ensure!(matches, "{DAMAGED}: a checksum does not match");
        Ok(())
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        match self.input.read_exact(&mut bytes) {
            Ok(()) => Ok(bytes),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(anyhow!(CUT_OFF)),
            Err(error) => Err(error.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::read_items;
    use super::*;

    /// Never write this file again: it stands for the dumps that people already have.
    const VERSION_1: &[u8] = include_bytes!("../../../tests/fixtures/version-1.dump");

    fn items_of_version_1() -> Vec<Item> {
        let item = |key: &[u8], value: &[u8], flags, expires_at| Item {
            key: Key::new(key.to_vec()).unwrap(),
            value: value.to_vec(),
            flags,
            expires_at,
        };
        vec![
            item(b"name", b"Ada", 0, None),
            item(b"any key\r\n\0\xff", b"\0\r\nEND\r\n\xff", u32::MAX, None),
            item(b"empty", b"", 7, Some(4_102_444_800)),
            item(b"expired", b"old", 0, Some(1_000_000_000)),
        ]
    }

    fn read(bytes: &[u8]) -> (Vec<Item>, Result<(), String>) {
        let mut items = Vec::new();
        let result = read_items(bytes, |item| {
            items.push(item);
            Ok(())
        });
        (items, result.map_err(|error| format!("{error:#}")))
    }

    #[test]
    fn version_1_is_read_and_written_byte_for_byte() {
        assert_eq!(read(VERSION_1), (items_of_version_1(), Ok(())));
        let mut writer = Writer::new(Vec::new(), 1_700_000_000).unwrap();
        for item in items_of_version_1() {
            writer.write(&item).unwrap();
        }
        assert_eq!(writer.finish().unwrap(), VERSION_1);
    }

    #[test]
    fn a_cut_at_any_byte_is_reported() {
        for len in 1..VERSION_1.len() {
            let (items, result) = read(&VERSION_1[..len]);
            assert!(result.unwrap_err().ends_with(CUT_OFF), "{len}");
            assert!(items_of_version_1().starts_with(&items));
        }
    }

    #[test]
    fn any_flipped_bit_is_reported_and_gives_no_wrong_item() {
        for bit in 0..VERSION_1.len() * 8 {
            let mut bytes = VERSION_1.to_vec();
            bytes[bit / 8] ^= 1 << (bit % 8);
            let (items, result) = read(&bytes);
            assert!(!result.unwrap_err().contains(CUT_OFF), "{bit}");
            assert!(items_of_version_1().starts_with(&items));
        }
    }

    #[test]
    fn a_lost_record_extra_data_and_a_later_version_are_reported() {
        let fault = |parts: &[&[u8]]| read(&parts.concat()).1.unwrap_err();
        let (header, first_item) = (24, 33);
        let without_first = [&VERSION_1[..header], &VERSION_1[header + first_item..]];
        assert!(fault(&without_first).ends_with("it should have 4"));
        assert!(fault(&[VERSION_1, VERSION_1]).contains("more data after the end"));
        assert!(fault(&[&MAGIC, &[2, 0, 0, 0]]).contains("version 2 dump"));
    }
}
