//! Any bytes as one word of a control command.

use std::str::FromStr;

use memlark_protocol::PercentEncoded;

/// Escapes only what it must, so that an ordinary prefix reads as it was typed.
pub(super) fn encode(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| match byte.is_ascii_graphic() && byte != b'%' {
        true => char::from(byte).to_string(),
        false => PercentEncoded(&[byte]).to_string(),
    };
    bytes.iter().map(escape).collect()
}

/// Reads `%XX` as a byte. `None` if a percent sign starts anything else.
pub(crate) fn decode(word: &[u8]) -> Option<Vec<u8>> {
    let mut parts = word.split(|&byte| byte == b'%');
    let mut bytes = parts.next()?.to_vec();
    for part in parts {
        let (digits, plain) = part.split_first_chunk()?;
        let [high, low] = digits.map(|digit: u8| char::from(digit).to_digit(16));
        bytes.push((high? << 4 | low?) as u8);
        bytes.extend(plain);
    }
    Some(bytes)
}

pub(crate) fn parsed<T: FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// Splits `NAME=VALUE`.
pub(crate) fn option(word: &[u8]) -> Option<(&[u8], &[u8])> {
    let equals = memchr::memchr(b'=', word)?;
    Some((&word[..equals], &word[equals + 1..]))
}
