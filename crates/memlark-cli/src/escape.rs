//! Showing bytes so that they cannot act on a terminal.

use std::fmt::{self, Write};

/// Bytes as one word, which the prompt reads back as the same bytes.
pub(crate) struct Quoted<'a>(pub(crate) &'a [u8]);

/// Bytes as part of a line, with only what is unprintable escaped.
pub(crate) struct Escaped<'a>(pub(crate) &'a [u8]);

/// False for controls, and for what is invisible or reorders text.
pub(crate) fn is_printable(c: char) -> bool {
    match c.is_ascii() {
        true => !c.is_ascii_control(),
        // Uses the standard library's table. The letter in front lets combining accents through.
        false => String::from_iter(['a', c]).escape_debug().count() == 2,
    }
}

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match str::from_utf8(self.0) {
            Ok(text) if text.chars().all(is_printable) && !text.contains('\'') => {
                match text.is_empty() || text.contains([' ', '"', '\\']) {
                    true => write!(f, "'{text}'"),
                    false => f.write_str(text),
                }
            }
            _ => {
                f.write_char('"')?;
                escape(f, self.0, &['"', '\\'])?;
                f.write_char('"')
            }
        }
    }
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        escape(f, self.0, &[])
    }
}

fn escape(f: &mut fmt::Formatter<'_>, bytes: &[u8], special: &[char]) -> fmt::Result {
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                _ if special.contains(&c) => write!(f, "\\{c}")?,
                _ if is_printable(c) => f.write_char(c)?,
                _ => write!(
                    f,
                    "{}",
                    c.encode_utf8(&mut [0; 4]).as_bytes().escape_ascii()
                )?,
            }
        }
        write!(f, "{}", chunk.invalid().escape_ascii())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::Quoted;

    #[test]
    fn a_word_is_quoted_no_more_than_it_needs() {
        for (bytes, shown) in [
            ("żółw:नमस्ते".as_bytes(), "żółw:नमस्ते"),
            (b"", "''"),
            (br#"{"a": 1}"#, r#"'{"a": 1}'"#),
            (br#"it's "\"#, r#""it's \"\\""#),
            (b"\x1b[2J\r\n\xff\x7f", r#""\x1b[2J\r\n\xff\x7f""#),
            ("\u{9b}\u{202e}".as_bytes(), r#""\xc2\x9b\xe2\x80\xae""#),
        ] {
            assert_eq!(Quoted(bytes).to_string(), shown);
        }
    }
}
