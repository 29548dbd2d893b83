//! The words and numbers of a line.

use wide::u8x16;

/// The words of a line, which only spaces divide: a key may hold any other byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Words<'a>(&'a [u8]);

impl<'a> Words<'a> {
    /// The words of `line`, which has no line end.
    #[inline]
    pub fn new(line: &'a [u8]) -> Self {
        Self(line)
    }

    /// The part of the line that has not been read.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    /// Drops the last word if it is `word`, and says whether it was.
    #[inline]
    pub(crate) fn strip_last(&mut self, word: &[u8]) -> bool {
        let end = self
            .0
            .iter()
            .rposition(|&byte| byte != b' ')
            .map_or(0, |last| last + 1);
        let rest = self.0[..end]
            .strip_suffix(word)
            .filter(|rest| rest.ends_with(b" "));
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    #[inline(always)]
    fn next(&mut self) -> Option<&'a [u8]> {
        let start = self.0.iter().position(|&byte| byte != b' ')?;
        let word;
        (word, self.0) = self.0[start..].split_at(word_len(&self.0[start..]));
        Some(word)
    }
}

#[inline(always)]
pub(crate) fn word_len(bytes: &[u8]) -> usize {
    first_match(bytes, |bytes| bytes.simd_eq(u8x16::splat(b' ')))
}

/// The position of the first byte that `matches` marks, or else the length.
/// Words are too short to repay a call to `memchr`.
#[inline(always)]
pub(crate) fn first_match(bytes: &[u8], matches: impl Fn(u8x16) -> u8x16) -> usize {
    let marks = |chunk: &[u8; 16]| matches(u8x16::from(*chunk)).to_bitmask();
    let Some(last) = bytes.last_chunk() else {
        let is_match = |&byte: &u8| marks(&[byte; 16]) != 0;
        return bytes.iter().position(is_match).unwrap_or(bytes.len());
    };
    for (n, chunk) in bytes.as_chunks().0.iter().enumerate() {
        if let found @ 1.. = marks(chunk) {
            return n * 16 + found.trailing_zeros() as usize;
        }
    }
    bytes.len() - 16 + (marks(last) | 1 << 16).trailing_zeros() as usize
}

/// Decimal digits that fit `T`.
#[inline]
pub(crate) fn number<T: TryFrom<u64>>(word: &[u8]) -> Option<T> {
    word.first()?;
    let number = word.iter().try_fold(0_u64, |number, byte| {
        let digit = Some(byte.wrapping_sub(b'0')).filter(|&digit| digit < 10)?;
        number.checked_mul(10)?.checked_add(digit.into())
    });
    number?.try_into().ok()
}

#[inline]
pub(crate) fn signed(word: &[u8]) -> Option<i64> {
    match word.strip_prefix(b"-") {
        Some(digits) => 0_i64.checked_sub_unsigned(number(digits)?),
        None => number(word),
    }
}

#[inline(always)]
pub(crate) fn push_number(out: &mut Vec<u8>, number: u64) {
    match number {
        0..10 => out.push(b'0' + number as u8),
        10..10_000 => {
            // Four bytes are copied whatever the length, since a call to `memcpy` would cost more.
            let [high, low] = [number / 100, number % 100].map(|pair| pair as u32);
            let pairs = high | low << 16;
            let tens = ((pairs * 103) >> 10) & 0x000f_000f;
            let digits = tens | (pairs - tens * 10) << 8;
            let zeros = digits.trailing_zeros() / 8;
            out.extend_from_slice(&((digits | 0x3030_3030) >> (8 * zeros)).to_le_bytes());
            out.truncate(out.len() - zeros as usize);
        }
        _ => push_long_number(out, number),
    }
}

#[inline(never)]
fn push_long_number(out: &mut Vec<u8>, number: u64) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_spaces_divide_words() {
        let words: Vec<_> = Words::new(b"  a\tb  !0123456789\xa0! \r ").collect();
        assert_eq!(words, [&b"a\tb"[..], b"!0123456789\xa0!", b"\r"]);
    }

    #[test]
    fn a_word_ends_at_its_space_wherever_that_is() {
        for (len, after) in (0..50).flat_map(|len| (0..20).map(move |after| (len, after))) {
            let line = [vec![b'k'; len], vec![b' '; after]].concat();
            assert_eq!(word_len(&line), len);
        }
    }

    #[test]
    fn numbers_are_digits_that_fit() {
        assert_eq!(number(b"4294967295"), Some(u32::MAX));
        assert_eq!(number::<u32>(b"4294967296"), None);
        assert_eq!(number(b"018446744073709551615"), Some(u64::MAX));
        assert_eq!(number::<u64>(b"18446744073709551616"), None);
        assert_eq!(signed(b"-9223372036854775808"), Some(i64::MIN));
        for word in ["", "-", "1x", "--1", "1.0"] {
            assert_eq!(signed(word.as_bytes()), None, "{word}");
        }
    }

    #[test]
    fn numbers_print_in_decimal() {
        for number in (0..11_000).chain([u64::MAX]) {
            let mut out = Vec::new();
            push_number(&mut out, number);
            assert_eq!(out, number.to_string().as_bytes());
        }
    }
}
