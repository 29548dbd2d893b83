//! Cutting a TLS stream at the ends of its records.
//!
//! OpenSSL is given only whole records. So a partial record takes just its own length in memory,
//! and the server knows how much is still to be decrypted.

use std::io;

/// A type, a version, and the length of the rest.
const HEADER_LEN: usize = 5;

pub(super) const LONGEST_PLAINTEXT: usize = 16 << 10;
const LONGEST_RECORD: usize = HEADER_LEN + LONGEST_PLAINTEXT + 2048;

/// A header and a tag, to which TLS 1.3 adds one byte.
const LEAST_OVERHEAD: usize = HEADER_LEN + 16;

#[derive(Default)]
pub(super) struct Records {
    /// The start of a record.
    partial: Vec<u8>,
}

impl Records {
    #[inline]
    pub(super) fn size(&self) -> usize {
        self.partial.len()
    }

    /// `buffer` has room for the partial record, and then the bytes that have just been read. Says
    /// how long the whole records at its start now are, and keeps the rest.
    pub(super) fn complete(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        buffer[..self.size()].copy_from_slice(&self.partial);
        let mut rest = &*buffer;
        while let Some(after) = rest.get(record_len(rest)?..) {
            rest = after;
        }
        self.partial = rest.to_vec();
        Ok(buffer.len() - rest.len())
    }

    /// How much to read, near `most`, to stop at the end of a record if all records have one
    /// length.
    pub(super) fn read_len(&self, most: usize) -> usize {
        let (HEADER_LEN.., Ok(len)) = (self.size(), record_len(&self.partial)) else {
            return most;
        };
        let lacking = len - self.partial.len();
        lacking + most.saturating_sub(lacking) / len * len
    }

    /// An upper bound on the plaintext in the partial record and `more` bytes after it.
    pub(super) fn plaintext_with(&self, more: usize, is_tls13: bool) -> usize {
        if more == 0 {
            return 0;
        }
        let (len, overhead) = (self.size() + more, LEAST_OVERHEAD + usize::from(is_tls13));
        let records = len / (LONGEST_PLAINTEXT + overhead);
        let last = (len % (LONGEST_PLAINTEXT + overhead)).saturating_sub(overhead);
        records * LONGEST_PLAINTEXT + last
    }
}

/// The length of the record that `bytes` start with, or of a header if the header is incomplete.
fn record_len(bytes: &[u8]) -> io::Result<usize> {
    let len = match *bytes {
        [20..=23, 3, _, high, low, ..] => Some(usize::from(u16::from_be_bytes([high, low]))),
        [] | [20..=23] | [20..=23, 3, ..] => Some(0),
        _ => None,
    };
    let len = len.map(|len| HEADER_LEN + len);
    len.filter(|&len| len <= LONGEST_RECORD)
        .ok_or_else(|| io::Error::other("what it sent is not a TLS record"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(len: u16) -> Vec<u8> {
        [&[23, 3, 3][..], &len.to_be_bytes(), &vec![23; len.into()]].concat()
    }

    #[test]
    fn each_record_is_given_as_soon_as_it_is_whole() {
        let stream = [0, 1, 300, 16_401, 2].map(record).concat();
        let ends = [0, 5, 11, 316, 16_722, 16_729];
        for step in [1, 2, 7, 4096, stream.len()] {
            let (mut records, mut given, mut read) = (Records::default(), Vec::<u8>::new(), 0);
            for bytes in stream.chunks(step) {
                let mut buffer = [&vec![0; records.size()], bytes].concat();
                let whole = records.complete(&mut buffer).unwrap();
                given.extend(&buffer[..whole]);
                read += bytes.len();
                assert_eq!(Some(&given.len()), ends.iter().rfind(|&&end| end <= read));
            }
            assert!(given == stream);
        }
    }

    #[test]
    fn what_is_no_record_is_an_error() {
        for bytes in [&b"mn\r\n"[..], &[22, 9], &[23, 3, 3, 255, 255, 0]] {
            assert!(Records::default().complete(&mut bytes.to_vec()).is_err());
        }
    }
}
