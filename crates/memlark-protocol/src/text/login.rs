//! The `set` with which a client logs in.

use super::parse::{block_len, parse_lines};
use super::{Command, Error, Request};
use crate::{Limits, Parsed, Storage, StorageMode};

/// Reads a `set` as a login, of which only the data counts: its key, flags and expiry may be any
/// words, and it is always answered. `None` for any other request. `lenient` is as in
/// [`Variant`](super::Variant).
pub fn parse_login<'a>(
    input: &'a [u8],
    limits: &Limits,
    lenient: bool,
) -> Option<Parsed<Request<'a>>> {
    let start = input.get(..4)?;
    let is_set = start == b"set " || (lenient && start.eq_ignore_ascii_case(b"set "));
    is_set.then(|| {
        parse_lines(input, limits, |_, mut words, mut block| {
            let Some(len) = words.nth(2).and_then(|_| block_len(&mut words)) else {
                return Ok(block.without(Error::BAD_FORMAT));
            };
            block.allows_bare_line_feed = lenient;
            block.read(len, false, Ok(()), |(), data| {
                Command::Store(Storage {
                    mode: StorageMode::Set,
                    key: b"login",
                    flags: 0,
                    exptime: 0,
                    cas: None,
                    data,
                })
            })
        })
    })
}
