//! The text protocol as old releases read it, and as people type it.

use super::parse::{Block, block_len, checked_key, parse_lines, parse_request};
use super::{Command, Error, Request, frame};
use crate::{Direction, Limits, Parsed, Storage, StorageMode, Words};

/// Longer than any command's name.
const LONGEST_VERB: usize = 16;

/// How a server's grammar differs from the current one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variant {
    /// The commands that the server does not know, in several lists.
    pub missing: &'static [&'static [&'static str]],
    /// Whether the server obeys `noreply`.
    pub noreply: bool,
    /// Whether the server accepts short forms such as `incr KEY`, commands in any case, and a data
    /// block that ends with a line feed alone.
    pub lenient: bool,
}

impl Variant {
    /// Reads the first request in `input`.
    pub fn parse<'a>(&self, input: &'a [u8], limits: &Limits) -> Parsed<Request<'a>> {
        let mut frame = parse_lines(input, limits, |verb, words, mut block| {
            let mut lower_case = [0; LONGEST_VERB];
            let verb = match lower_case.get_mut(..verb.len()).filter(|_| self.lenient) {
                Some(lower_case) => {
                    lower_case.copy_from_slice(verb);
                    lower_case.make_ascii_lowercase();
                    if lower_case == b"stat" {
                        b"stats"
                    } else {
                        &*lower_case
                    }
                }
                None => verb,
            };
            // An unknown command has no data block, so its data is read as the next command.
            if self
                .missing
                .iter()
                .copied()
                .flatten()
                .any(|missing| missing.as_bytes() == verb)
            {
                return Ok(block.without(Error::UNKNOWN));
            }
            block.allows_bare_line_feed = self.lenient;
            let short = self
                .lenient
                .then(|| short_form(verb, words, block))
                .flatten();
            short.unwrap_or_else(|| parse_request(verb, words, block))
        })?;
        frame.request.noreply &= self.noreply;
        Ok(frame)
    }
}

/// `incr KEY`, `decr KEY`, `append KEY LENGTH` or `prepend KEY LENGTH`.
fn short_form<'a>(
    verb: &[u8],
    mut words: Words<'a>,
    block: Block<'a>,
) -> Option<Parsed<Request<'a>>> {
    let key = checked_key(words.next()?);
    let noreply = words.strip_last(b"noreply");
    let count = |direction| {
        let command = key.map(|key| Command::Count {
            key,
            direction,
            delta: 1,
        });
        Ok(frame(
            command.unwrap_or_else(Command::Invalid),
            noreply,
            block.line_len,
        ))
    };
    let mode = match (verb, words.count()) {
        (b"incr", 0) => return Some(count(Direction::Up)),
        (b"decr", 0) => return Some(count(Direction::Down)),
        (b"append", 1) => StorageMode::Append,
        (b"prepend", 1) => StorageMode::Prepend,
        _ => return None,
    };
    Some(
        block.read(block_len(&mut words)?, noreply, key, |key, data| {
            Command::Store(Storage {
                mode,
                key,
                flags: 0,
                exptime: 0,
                cas: None,
                data,
            })
        }),
    )
}
