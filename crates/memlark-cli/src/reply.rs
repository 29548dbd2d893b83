//! A server's reply line: its words, and what it means if it is a refusal.

use std::str::FromStr;

use anyhow::anyhow;

use crate::escape::Escaped;

pub(crate) const UNAUTHENTICATED: &[u8] = b"CLIENT_ERROR unauthenticated";
/// What a bare `ERROR` means.
pub(crate) const UNKNOWN_COMMAND: &str = "it does not know this command";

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
        b"ERROR" => anyhow!(UNKNOWN_COMMAND),
        _ if is_error(line) => anyhow!("{shown}"),
        _ => anyhow!("unexpected reply: {shown}"),
    }
}

/// Whether a server, or one of several, answered with a bare `ERROR`.
pub(crate) fn is_unknown_command(error: &anyhow::Error) -> bool {
    format!("{error:#}").contains(UNKNOWN_COMMAND)
}

pub(crate) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    (line.split(|&byte| byte == b' ')).filter(|word| !word.is_empty())
}

/// The `name=value` words of a listing or a log.
pub(crate) fn fields(line: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    words(line).filter_map(|word| {
        let at = word.iter().position(|&byte| byte == b'=')?;
        Some((&word[..at], &word[at + 1..]))
    })
}

pub(crate) fn number<T: FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}
