//! Replies in the text protocol.

pub use crate::line::line_end;
use crate::words::push_number;

/// Writes a line and its end.
#[inline(always)]
pub fn line(out: &mut Vec<u8>, text: &str) {
    out.extend_from_slice(text.as_bytes());
    line_end(out);
}

/// Writes the result of `incr` or `decr`.
pub fn number(out: &mut Vec<u8>, number: u64) {
    push_number(out, number);
    line_end(out);
}

/// Writes the line that comes before a value.
#[inline(always)]
pub fn value_line(out: &mut Vec<u8>, key: &[u8], flags: u32, len: usize, cas: Option<u64>) {
    out.extend_from_slice(b"VALUE ");
    out.extend_from_slice(key);
    if flags == 0 {
        out.extend_from_slice(b" 0 ");
    } else {
        out.push(b' ');
        push_number(out, flags.into());
        out.push(b' ');
    }
    push_number(out, len as u64);
    if let Some(cas) = cas {
        out.push(b' ');
        push_number(out, cas);
    }
    line_end(out);
}

/// Writes one statistic.
pub fn stat(out: &mut Vec<u8>, name: &str, value: &str) {
    for part in ["STAT ", name, " ", value, "\r\n"] {
        out.extend_from_slice(part.as_bytes());
    }
}
