//! Escaping keys in listings and logs, so that a space or a line break in a key cannot fake a field
//! or a line.

use std::fmt::{self, Write};

/// Whether a text command could carry this key, and so a text reply can.
pub(crate) fn is_plain_key(key: &[u8]) -> bool {
    memchr::memchr3(b' ', b'\r', b'\n', key).is_none()
}

/// Writes a key as it is, so that tools can ask for it, unless it would break the line.
pub fn write_listed_key(out: &mut Vec<u8>, key: &[u8]) {
    match is_plain_key(key) {
        true => out.extend_from_slice(key),
        false => out.extend_from_slice(PercentEncoded(key).to_string().as_bytes()),
    }
}

/// Shows bytes as in a URL, which is how `lru_crawler metadump` and `watch` show keys.
#[derive(Clone, Copy, Debug)]
pub struct PercentEncoded<'a>(pub &'a [u8]);

impl fmt::Display for PercentEncoded<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        encode(f, self.0, |byte| {
            byte.is_ascii_alphanumeric() || b"-._~".contains(&byte)
        })
    }
}

/// Like [`PercentEncoded`], and decoded alike, but leaves all visible characters except `%`.
#[derive(Clone, Copy, Debug)]
pub struct Readable<'a>(pub &'a [u8]);

impl fmt::Display for Readable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        encode(f, self.0, |byte| byte.is_ascii_graphic() && byte != b'%')
    }
}

/// Undoes [`PercentEncoded`] and [`Readable`]. A `%` without two hexadecimal digits stays as it is.
pub fn percent_decode(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(&first) = text.first() {
        let digit = |at: usize| char::from(*text.get(at)?).to_digit(16);
        let (byte, len) = match (first, digit(1), digit(2)) {
            (b'%', Some(high), Some(low)) => ((high << 4 | low) as u8, 3),
            _ => (first, 1),
        };
        bytes.push(byte);
        text = &text[len..];
    }
    bytes
}

fn encode(f: &mut fmt::Formatter<'_>, bytes: &[u8], is_kept: impl Fn(u8) -> bool) -> fmt::Result {
    let hex = |digit: u8| char::from(b"0123456789ABCDEF"[usize::from(digit)]);
    for run in bytes.split_inclusive(|&byte| !is_kept(byte)) {
        let encoded = run.last().copied().filter(|&byte| !is_kept(byte));
        let kept = &run[..run.len() - usize::from(encoded.is_some())];
        f.write_str(str::from_utf8(kept).map_err(|_| fmt::Error)?)?;
        if let Some(byte) = encoded {
            ['%', hex(byte >> 4), hex(byte & 15)]
                .into_iter()
                .try_for_each(|c| f.write_char(c))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{PercentEncoded, Readable};

    #[test]
    fn everything_but_unreserved_characters_is_encoded() {
        let shown = PercentEncoded(b"user:1 a-b._~%\r\n\xffz").to_string();
        assert_eq!(shown, "user%3A1%20a-b._~%25%0D%0A%FFz");
        assert_eq!(
            Readable(b"user:1 %\x1b\xff").to_string(),
            "user:1%20%25%1B%FF"
        );
    }
}
