//! Cutting a TLS stream at the ends of its records.
//!
//! rustls is given only whole records. So a partial record takes just its own length in memory, and
//! the server knows how much is still to be decrypted.

use std::mem;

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

    /// Returns the partial record that `bytes` complete, if any, and the whole records after it,
    /// and keeps the rest. Bytes that cannot be a record are returned at once, for rustls to
    /// refuse.
    pub(super) fn complete<'a>(&mut self, mut bytes: &'a [u8]) -> (Vec<u8>, &'a [u8]) {
        while !self.partial.is_empty()
            && let lacking @ 1.. = record_len(&self.partial) - self.partial.len()
        {
            if bytes.is_empty() {
                return (Vec::new(), bytes);
            }
            let (part, rest) = bytes.split_at(lacking.min(bytes.len()));
            self.partial.reserve_exact(part.len());
            self.partial.extend_from_slice(part);
            bytes = rest;
        }
        let mut rest = bytes;
        while !rest.is_empty()
            && let Some(after) = rest.get(record_len(rest)..)
        {
            rest = after;
        }
        let first = mem::replace(&mut self.partial, rest.to_vec());
        (first, &bytes[..bytes.len() - rest.len()])
    }

    /// How much to read, near `most`, to stop at the end of a record if all records have one
    /// length.
    pub(super) fn read_len(&self, most: usize) -> usize {
        if self.partial.len() < HEADER_LEN {
            return most;
        }
        let len = record_len(&self.partial);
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
fn record_len(bytes: &[u8]) -> usize {
    match *bytes {
        [20..=23, 3, _, high, low, ..] => {
            let len = HEADER_LEN + usize::from(u16::from_be_bytes([high, low]));
            if len <= LONGEST_RECORD {
                len
            } else {
                bytes.len()
            }
        }
        [20..=23] | [20..=23, 3, ..] => HEADER_LEN,
        _ => bytes.len(),
    }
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
            let (mut records, mut given, mut read) = (Records::default(), Vec::new(), 0);
            for bytes in stream.chunks(step) {
                let (first, others) = records.complete(bytes);
                given.extend([&first, others].concat());
                read += bytes.len();
                assert_eq!(Some(&given.len()), ends.iter().rfind(|&&end| end <= read));
            }
            assert!(given == stream);
        }
    }

    #[test]
    fn what_is_no_record_is_not_kept() {
        for bytes in [&b"mn\r\n"[..], &[22, 9], &[23, 3, 3, 255, 255, 0]] {
            assert_eq!(Records::default().complete(bytes).1, bytes);
        }
    }
}
