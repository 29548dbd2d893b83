//! Keys in listings and logs, where no key may pass for a word or a line of its own.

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
        let is_unreserved = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
        let hex = |digit: u8| char::from(b"0123456789ABCDEF"[usize::from(digit)]);
        for run in self.0.split_inclusive(|&byte| !is_unreserved(byte)) {
            let reserved = run.last().copied().filter(|&byte| !is_unreserved(byte));
            let plain = &run[..run.len() - usize::from(reserved.is_some())];
            f.write_str(str::from_utf8(plain).map_err(|_| fmt::Error)?)?;
            if let Some(byte) = reserved {
                ['%', hex(byte >> 4), hex(byte & 15)]
                    .into_iter()
                    .try_for_each(|c| f.write_char(c))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::PercentEncoded;

    #[test]
    fn everything_but_unreserved_characters_is_encoded() {
        let shown = PercentEncoded(b"user:1 a-b._~%\r\n\xffz").to_string();
        assert_eq!(shown, "user%3A1%20a-b._~%25%0D%0A%FFz");
    }
}
