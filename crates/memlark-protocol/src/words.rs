//! The words and numbers of a line.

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

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let start = self.0.iter().position(|&byte| byte != b' ')?;
        let word;
        (word, self.0) = self.0[start..].split_at(word_len(&self.0[start..]));
        Some(word)
    }
}

/// Looks for the space eight bytes at a time. Words are too short to repay a call to `memchr`.
#[inline]
pub(crate) fn word_len(bytes: &[u8]) -> usize {
    const EACH: u64 = u64::from_ne_bytes([1; 8]);
    let (chunks, rest) = bytes.as_chunks();
    for (n, chunk) in chunks.iter().enumerate() {
        let differences = u64::from_le_bytes(*chunk) ^ (EACH * u64::from(b' '));
        let spaces = differences.wrapping_sub(EACH) & !differences & (EACH << 7);
        if spaces != 0 {
            return n * 8 + spaces.trailing_zeros() as usize / 8;
        }
    }
    chunks.len() * 8
        + rest
            .iter()
            .position(|&byte| byte == b' ')
            .unwrap_or(rest.len())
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

#[inline]
pub(crate) fn push_number(out: &mut Vec<u8>, number: u64) {
    // A call to copy a byte or three costs more than the bytes.
    let digit = |place: u64| b'0' + (number / place % 10) as u8;
    match number {
        0..10 => out.push(digit(1)),
        10..100 => out.extend_from_slice(&[digit(10), digit(1)]),
        100..1000 => out.extend_from_slice(&[digit(100), digit(10), digit(1)]),
        _ => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
    }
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
        for number in (0..1100).chain([u64::MAX]) {
            let mut out = Vec::new();
            push_number(&mut out, number);
            assert_eq!(out, number.to_string().as_bytes());
        }
    }
}
