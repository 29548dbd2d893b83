//! A server's reply line: its words, and what it means if it is a refusal.

use std::str::FromStr;

use anyhow::anyhow;

use crate::escape::Escaped;

pub(crate) const UNAUTHENTICATED: &[u8] = b"CLIENT_ERROR unauthenticated";

/// How much of a strange reply an error quotes.
const QUOTED_LEN: usize = 120;

pub(crate) fn is_error(line: &[u8]) -> bool {
    let first = words(line).next();
    matches!(first, Some(b"ERROR" | b"CLIENT_ERROR" | b"SERVER_ERROR"))
}

/// The error for a reply that is a refusal, or makes no sense.
pub(crate) fn unexpected(line: &[u8]) -> anyhow::Error {
    let shown = Escaped(&line[..line.len().min(QUOTED_LEN)]);
    match line {
        UNAUTHENTICATED => {
            anyhow!("it needs a login: give --auth-file, or MEMLARK_USER and MEMLARK_PASSWORD")
        }
        b"ERROR" => anyhow!("it does not know this command"),
        _ if is_error(line) => anyhow!("{shown}"),
        _ => anyhow!("unexpected reply: {shown}"),
    }
}

pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    (line.split(|&byte| byte == b' ')).filter(|word| !word.is_empty())
}

pub(crate) fn number<T: FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}
