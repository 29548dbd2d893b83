//! An *entry* is a value as it is stored in a page. Widths are in bytes:
//!
//! ```text
//! | check 4 | value length 4 | key length 1 | key | value |
//! ```
//!
//! The check is the CRC-32 of the other fields, the entry's address and the *salt*, a random number
//! drawn whenever the files start empty. So an entry left from an earlier generation or an earlier
//! run fails the check, as a damaged one does.

use crc32fast::Hasher;

use crate::Address;

pub(crate) const HEAD_LEN: usize = 9;
const CHECK_LEN: usize = 4;

pub(crate) fn len(key_len: usize, value_len: usize) -> usize {
    HEAD_LEN + key_len + value_len
}

/// The head of an entry that has no address yet.
pub(crate) struct Head {
    bytes: [u8; HEAD_LEN],
    crc: Hasher,
}

impl Head {
    pub(crate) fn new<'a>(
        key: &[u8],
        value_len: usize,
        value: impl Iterator<Item = &'a [u8]>,
    ) -> Self {
        let (mut bytes, mut crc) = ([0; HEAD_LEN], Hasher::new());
        bytes[CHECK_LEN..HEAD_LEN - 1].copy_from_slice(&(value_len as u32).to_le_bytes());
        bytes[HEAD_LEN - 1] = key.len() as u8;
        crc.update(&bytes[CHECK_LEN..]);
        crc.update(key);
        value.for_each(|chunk| crc.update(chunk));
        Self { bytes, crc }
    }

    pub(crate) fn at(mut self, address: Address, salt: u64) -> [u8; HEAD_LEN] {
        self.bytes[..CHECK_LEN].copy_from_slice(&check(self.crc, address, salt));
        self.bytes
    }
}

fn check(mut crc: Hasher, address: Address, salt: u64) -> [u8; CHECK_LEN] {
    crc.update(&(u128::from(salt) << 64 | u128::from(address.0)).to_le_bytes());
    crc.finalize().to_le_bytes()
}

/// The lengths of key and value that the entry at the start of `bytes` claims to have.
pub(crate) fn lengths(bytes: &[u8]) -> Option<(usize, usize)> {
    let &[_, _, _, _, a, b, c, d, key_len] = bytes.first_chunk()?;
    Some((key_len.into(), u32::from_le_bytes([a, b, c, d]) as usize))
}

pub(crate) fn is_intact(entry: &[u8], address: Address, salt: u64) -> bool {
    let mut crc = Hasher::new();
    crc.update(&entry[CHECK_LEN..]);
    entry[..CHECK_LEN] == check(crc, address, salt)
}
