//! A server's reply line: its words, and what it means if it is a refusal.

use std::str::FromStr;
use std::{error, fmt};

use anyhow::anyhow;

use crate::escape::Escaped;
use crate::failures::Failures;

pub(crate) const UNAUTHENTICATED: &[u8] = b"CLIENT_ERROR unauthenticated";

/// How much of a strange reply an error quotes.
const QUOTED_LEN: usize = 120;

/// What a bare `ERROR` means.
#[derive(Debug)]
struct UnknownCommand;

impl fmt::Display for UnknownCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it does not know this command")
    }
}

impl error::Error for UnknownCommand {}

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
        b"ERROR" => UnknownCommand.into(),
        _ if is_error(line) => anyhow!("{shown}"),
        _ => anyhow!("unexpected reply: {shown}"),
    }
}

/// Whether a server, or one of several, answered with a bare `ERROR`.
pub(crate) fn is_unknown_command(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(Failures(errors)) => errors.iter().any(is_unknown_command),
        None => error.is::<UnknownCommand>(),
    }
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
