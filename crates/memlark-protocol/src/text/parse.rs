//! Finding a request's line and data block, and reading the classic commands.

use super::{Admin, Command, Error, Request, Retrieval, frame, shortcut};
use crate::words::{number, signed, word_len};
use crate::{
    Data, Direction, Frame, Limits, MAX_KEY_LEN, Need, Parsed, Storage, StorageMode, Words, meta,
};

/// memcached takes a longer length for a malformed line, with no data block after it.
const LONGEST_BLOCK: usize = i32::MAX as usize - 2;

/// Reads the first request in `input`.
#[inline(always)]
pub fn parse<'a>(input: &'a [u8], limits: &Limits) -> Parsed<Request<'a>> {
    shortcut::parse(input, limits).map_or_else(|| parse_in_general(input, limits), Ok)
}

#[inline(never)]
fn parse_in_general<'a>(input: &'a [u8], limits: &Limits) -> Parsed<Request<'a>> {
    parse_lines(input, limits, parse_request)
}

/// Finds the first line, and passes `request` its first word, its other words and the input after
/// it.
#[inline]
pub(super) fn parse_lines<'a>(
    input: &'a [u8],
    limits: &Limits,
    request: impl FnOnce(&[u8], Words<'a>, Block<'a>) -> Parsed<Request<'a>>,
) -> Parsed<Request<'a>> {
    let Some((line, line_len)) = first_line(input, limits)? else {
        // Only a client with too many keys is likely to be listening for an answer.
        let error = takes_many_keys(input).then_some(Error::LINE_TOO_LONG);
        return Ok(frame(Command::Hopeless(error), false, 0));
    };
    let (verb, rest) = line.split_at(word_len(line));
    let block = Block {
        input,
        line_len,
        limit: limits.value_len,
        allows_bare_line_feed: false,
    };
    request(verb, Words::new(rest), block)
}

#[inline]
pub(super) fn parse_request<'a>(
    verb: &[u8],
    words: Words<'a>,
    block: Block<'a>,
) -> Parsed<Request<'a>> {
    let line_len = block.line_len;
    let (command, noreply) = match verb {
        b"get" => (retrieval(words, false, false), false),
        b"gets" => (retrieval(words, true, false), false),
        b"gat" => (retrieval(words, false, true), false),
        b"gats" => (retrieval(words, true, true), false),
        b"set" => return storage(StorageMode::Set, false, words, block),
        b"add" => return storage(StorageMode::Add, false, words, block),
        b"replace" => return storage(StorageMode::Replace, false, words, block),
        b"append" => return storage(StorageMode::Append, false, words, block),
        b"prepend" => return storage(StorageMode::Prepend, false, words, block),
        b"cas" => return storage(StorageMode::Set, true, words, block),
        b"delete" => keyed(words, delete),
        b"incr" => keyed(words, |key, words| count(key, words, Direction::Up)),
        b"decr" => keyed(words, |key, words| count(key, words, Direction::Down)),
        b"touch" => keyed(words, touch),
        b"delete_prefix" => keyed(words, delete_prefix),
        b"ms" => return meta_set(words, block),
        b"mg" | b"md" | b"ma" | b"me" => (meta::parse(verb, words).map(Command::Meta), false),
        b"mn" => (Ok(Command::MetaNoop), false),
        _ if line_len < 4 => (Err(Error::BAD_FORMAT), false),
        _ => other(verb, words, block),
    };
    Ok(frame(
        command.unwrap_or_else(Command::Invalid),
        noreply,
        line_len,
    ))
}

/// The first line without its end, and its length with it; `None` if it is too long.
#[inline]
fn first_line<'a>(input: &'a [u8], limits: &Limits) -> Result<Option<(&'a [u8], usize)>, Need> {
    let find_end = |limit: usize| match memchr::memchr(b'\n', &input[..input.len().min(limit)]) {
        None if input.len() < limit => Err(Need::LineEnd(limit)),
        found => Ok(found),
    };
    let end = match find_end(Limits::LINE_LEN)? {
        None if takes_many_keys(input) => find_end(limits.keys_line_len)?,
        found => found,
    };
    Ok(end.map(|end| {
        (
            input[..end].strip_suffix(b"\r").unwrap_or(&input[..end]),
            end + 1,
        )
    }))
}

fn takes_many_keys(line: &[u8]) -> bool {
    ["get ", "gets ", "gat ", "gats "]
        .iter()
        .any(|verb| line.starts_with(verb.as_bytes()))
}

#[inline]
fn retrieval(mut keys: Words<'_>, with_cas: bool, touches: bool) -> Result<Command<'_>, Error> {
    let exptime = touches.then(|| keys.next()).flatten();
    let is_blank = keys.rest().iter().all(|&byte| byte == b' ');
    if is_blank || has_overlong_word(keys.rest()) {
        return Err(Error::BAD_FORMAT);
    }
    let touch = exptime
        .map(|word| signed(word).ok_or(Error::BAD_EXPTIME))
        .transpose()?;
    Ok(Command::Get(Retrieval {
        keys,
        with_cas,
        touch,
    }))
}

/// Steps to the last space within a key's length, so it reads only a fraction of a long line.
#[inline]
fn has_overlong_word(mut line: &[u8]) -> bool {
    while let Some(window) = line.get(..=MAX_KEY_LEN) {
        match window.iter().rposition(|&byte| byte == b' ') {
            Some(space) => line = &line[space + 1..],
            None => return true,
        }
    }
    false
}

/// A command with a key, perhaps more, and perhaps `noreply`.
#[inline]
fn keyed<'a>(
    mut words: Words<'a>,
    rest: impl FnOnce(&'a [u8], &mut Words<'a>) -> Result<Command<'a>, Error>,
) -> (Result<Command<'a>, Error>, bool) {
    let key = words.next().ok_or(Error::BAD_FORMAT).and_then(checked_key);
    let noreply = words.strip_last(b"noreply");
    let command = key.and_then(|key| rest(key, &mut words));
    (
        command.and_then(|command| at_end(words).map(|()| command)),
        noreply,
    )
}

#[inline]
pub(super) fn checked_key(key: &[u8]) -> Result<&[u8], Error> {
    (key.len() <= MAX_KEY_LEN)
        .then_some(key)
        .ok_or(Error::BAD_FORMAT)
}

/// Every release of memcached ignores one word too many, and some clients send it.
#[inline]
fn at_end(mut words: Words<'_>) -> Result<(), Error> {
    words.nth(1).map_or(Ok(()), |_| Err(Error::BAD_FORMAT))
}

fn delete<'a>(key: &'a [u8], words: &mut Words<'a>) -> Result<Command<'a>, Error> {
    let hold = words
        .next()
        .map_or(Some(0), signed)
        .filter(|_| words.next().is_none());
    let hold = hold.ok_or(Error::BAD_FORMAT)?;
    Ok(Command::Delete { key, hold })
}

/// An extra word is an error here: `delete_prefix user 1` must not delete all of `user`.
fn delete_prefix<'a>(prefix: &'a [u8], words: &mut Words<'a>) -> Result<Command<'a>, Error> {
    words.next().map_or(Ok(Command::DeletePrefix(prefix)), |_| {
        Err(Error::BAD_FORMAT)
    })
}

/// The prefix is percent-encoded, so each of its bytes may take three.
fn usage(mut words: Words<'_>) -> Result<Command<'_>, Error> {
    match (words.next().unwrap_or_default(), words.next()) {
        (prefix, None) if prefix.len() <= 3 * MAX_KEY_LEN => Ok(Command::Usage(prefix)),
        _ => Err(Error("CLIENT_ERROR usage: stats usage [prefix]")),
    }
}

fn count<'a>(
    key: &'a [u8],
    words: &mut Words<'a>,
    direction: Direction,
) -> Result<Command<'a>, Error> {
    let delta = number(words.next().ok_or(Error::BAD_FORMAT)?).ok_or(Error::BAD_DELTA)?;
    Ok(Command::Count {
        key,
        direction,
        delta,
    })
}

fn touch<'a>(key: &'a [u8], words: &mut Words<'a>) -> Result<Command<'a>, Error> {
    let exptime = signed(words.next().ok_or(Error::BAD_FORMAT)?).ok_or(Error::BAD_EXPTIME)?;
    Ok(Command::Touch { key, exptime })
}

#[inline]
fn storage<'a>(
    mode: StorageMode,
    has_cas: bool,
    mut words: Words<'a>,
    block: Block<'a>,
) -> Parsed<Request<'a>> {
    let fields = [words.next(), words.next(), words.next()];
    let ([Some(key), Some(flags), Some(exptime)], Some(len)) = (fields, block_len(&mut words))
    else {
        return Ok(block.without(Error::BAD_FORMAT));
    };
    let noreply = words.strip_last(b"noreply");
    let mut header = || {
        let cas = match has_cas {
            true => Some(number(words.next()?)?),
            false => None,
        };
        at_end(words).ok()?;
        Some((
            checked_key(key).ok()?,
            number(flags)?,
            signed(exptime)?,
            cas,
        ))
    };
    let header = header().ok_or(Error::BAD_FORMAT);
    block.read(len, noreply, header, |(key, flags, exptime, cas), data| {
        Command::Store(Storage {
            mode,
            key,
            flags,
            exptime,
            cas,
            data,
        })
    })
}

#[inline]
fn meta_set<'a>(mut words: Words<'a>, block: Block<'a>) -> Parsed<Request<'a>> {
    let Some((written_key, len)) = words.next().zip(block_len(&mut words)) else {
        return Ok(block.without(Error::BAD_FORMAT));
    };
    let header = meta::parse_set(written_key, words);
    block.read(len, false, header, |request, data| {
        Command::Meta(request(data))
    })
}

#[inline]
pub(super) fn block_len(words: &mut Words<'_>) -> Option<usize> {
    number(words.next()?).filter(|&len| len <= LONGEST_BLOCK)
}

/// What a data block has to end with, given the byte after its value if that has arrived.
#[inline]
pub fn block_ending(next: Option<u8>, allows_bare_line_feed: bool) -> &'static [u8] {
    match next {
        None | Some(b'\n') if allows_bare_line_feed => b"\n",
        _ => b"\r\n",
    }
}

/// The input after a storage command's line, where its data block starts.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    input: &'a [u8],
    pub(super) line_len: usize,
    limit: usize,
    pub(super) allows_bare_line_feed: bool,
}

impl<'a> Block<'a> {
    /// For a line so malformed that there is no telling whether a block follows.
    pub(super) fn without(self, error: Error) -> Frame<Request<'a>> {
        frame(Command::Invalid(error), false, self.line_len)
    }

    /// Reads a block of `len` bytes, or has it skipped if it is too long or its line is at fault.
    #[inline]
    pub(super) fn read<H>(
        self,
        len: usize,
        noreply: bool,
        header: Result<H, Error>,
        command: impl FnOnce(H, Data<'a>) -> Command<'a>,
    ) -> Parsed<Request<'a>> {
        let skipping = |command| Frame {
            skip: len + 2,
            ..frame(command, noreply, self.line_len)
        };
        let header = match header {
            Err(error) => return Ok(skipping(Command::Invalid(error))),
            Ok(header) if len > self.limit => {
                return Ok(skipping(command(header, Data::TooLarge(len))));
            }
            Ok(header) => header,
        };
        let next = self.input.get(self.line_len + len);
        let ending = block_ending(next.copied(), self.allows_bare_line_feed);
        let end = self.line_len + len + ending.len();
        let block = self.input.get(self.line_len..end).ok_or(Need::Bytes(end))?;
        let command = match block.strip_suffix(ending) {
            Some(value) => command(header, Data::Bytes(value)),
            None => Command::Invalid(Error::BAD_CHUNK),
        };
        Ok(frame(command, noreply, end))
    }
}

#[cold]
fn other<'a>(
    verb: &[u8],
    mut words: Words<'a>,
    block: Block<'a>,
) -> (Result<Command<'a>, Error>, bool) {
    let mut after_topic = words;
    if verb == b"stats" && after_topic.next() == Some(b"usage") {
        return (usage(after_topic), false);
    }
    // `version` and `stats` reply even to a line that ends in `noreply`.
    let noreply = !matches!(verb, b"version" | b"stats") && words.strip_last(b"noreply");
    let command = match Admin::parse(verb, words) {
        Some(admin) => admin.map(Command::Admin),
        // A web page can make a browser send commands in the body of a request.
        None if words.last().is_some_and(|word| word.starts_with(b"HTTP/")) => {
            Ok(Command::Hopeless(None))
        }
        None => Ok(Command::Unknown(&block.input[..verb.len()], words)),
    };
    (command, noreply)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::string::bytes_regex;
    use proptest::test_runner::RngSeed;

    use super::*;

    include!("../../tests/seed/mod.rs");

    const LIMITS: Limits = Limits::for_values_up_to(3);

    #[test]
    fn the_shortcut_takes_the_usual_forms() {
        for input in [
            "get k\r\n",
            "set k 1 2 0\r\n\r\n",
            "set k 0 0 1 noreply\r\nv\r\n",
        ] {
            let frame = shortcut::parse(input.as_bytes(), &LIMITS);
            assert_eq!(frame.map(|frame| frame.len), Some(input.len()));
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 20_000,
            rng_seed: RngSeed::Fixed(seed(1)),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_general_parser_agrees_with_the_shortcut(
            input in bytes_regex(
                "(get|set) (noreply|[ké\t ]{0,3}|k{14,35}|k{249,252})\
                 (( [0-9]| -1| [0-9]{8,11}){2} [0-4]( noreply)? ?\r?\n[v\r]{0,4})?\r?\nx{0,20}"
            ).unwrap(),
        ) {
            if let Some(frame) = shortcut::parse(&input, &LIMITS) {
                prop_assert_eq!(Ok(frame), parse_in_general(&input, &LIMITS));
            }
        }
    }
}
