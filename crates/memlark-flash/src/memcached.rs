//! Recognising a file that memcached has left, or that holds nothing.
//!
//! memcached's extstore file has no header. Its pages start at multiples of 1 MiB. Each starts with
//! a copy of an item from memory, whose expiry field holds the CRC-32C of the rest of the item.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

const MIB: u64 = 1 << 20;

/// Where the fields of an item are, on a 64-bit system.
const CHECK: usize = 28;
const VALUE_LEN: usize = 32;
const KEY_LEN: usize = 41;
const HEAD_LEN: usize = 48;

/// A CAS value and the client's flags may each be there or not.
const OPTIONAL_LENS: [usize; 4] = [0, 4, 8, 12];

/// A file is taken to be blank if this many mebibytes in a row start with zeroes.
const MOST_SEARCHED: u64 = 4 << 10;

pub(crate) fn is_blank_or_memcacheds(file: &File, len: u64) -> io::Result<bool> {
    for start in (0..len.div_ceil(MIB).min(MOST_SEARCHED)).map(|mib| mib * MIB) {
        let wanted = if start == 0 { MIB } else { HEAD_LEN as u64 };
        let mut bytes = vec![0; wanted.min(len - start) as usize];
        file.read_exact_at(&mut bytes, start)?;
        if bytes.iter().any(|&byte| byte != 0) {
            return Ok(bytes
                .first_chunk()
                .is_some_and(|it| is_item(file, start, it)));
        }
    }
    Ok(true)
}

fn is_item(file: &File, start: u64, head: &[u8; HEAD_LEN]) -> bool {
    let number =
        |at: usize| u32::from_ne_bytes([head[at], head[at + 1], head[at + 2], head[at + 3]]);
    let end = start + (HEAD_LEN + usize::from(head[KEY_LEN]) + 1) as u64;
    let end = end + u64::from(number(VALUE_LEN));
    let (mut crc, mut at, mut buffer) = (!0, start + VALUE_LEN as u64, vec![0; 64 << 10]);
    let is_plausible = head[KEY_LEN] > 0 && number(VALUE_LEN) <= 1 << 30;
    is_plausible
        && OPTIONAL_LENS.into_iter().any(|more| {
            while let left @ 1.. = end + more as u64 - at {
                let part = &mut buffer[..left.min(64 << 10) as usize];
                if file.read_exact_at(part, at).is_err() {
                    return false;
                }
                (crc, at) = (crc32c(crc, part), at + part.len() as u64);
            }
            !crc == number(CHECK)
        })
}

/// A slow bitwise CRC will do, since it checks a single item when the server starts.
fn crc32c(crc: u32, bytes: &[u8]) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ (0x82f6_3b78 * (crc & 1));
    (bytes.iter()).fold(crc, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
}
