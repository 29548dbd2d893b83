//! The two commonest requests as nearly every client writes them, read in one pass.
//!
//! Anything else, and anything incomplete, is left to the general parser, which gives the same
//! result for these.

use super::{Command, Request, Retrieval, frame};
use crate::words::first_match;
use crate::{Data, Frame, Limits, MAX_KEY_LEN, Storage, StorageMode, Words};

/// `get KEY` or `set KEY FLAGS EXPTIME LENGTH [noreply]`, with single spaces and CRLF.
#[inline(always)]
pub(super) fn parse<'a>(input: &'a [u8], limits: &Limits) -> Option<Frame<Request<'a>>> {
    let (verb, rest) = input.split_first_chunk()?;
    if !matches!(verb, b"get " | b"set ") {
        return None;
    }
    let key_len = first_match(rest, |bytes| bytes.min(b' '.into()).simd_eq(bytes));
    let (key, rest) = rest.split_at(key_len);
    if !(1..=MAX_KEY_LEN).contains(&key_len) {
        return None;
    }
    let (command, noreply, rest) = match verb {
        b"get " => {
            let retrieval = Retrieval {
                keys: Words::new(&input[3..4 + key_len]),
                with_cas: false,
                touch: None,
            };
            (Command::Get(retrieval), false, rest)
        }
        _ => set(key, rest, limits)?,
    };
    let rest = rest.strip_prefix(b"\r\n")?;
    Some(frame(command, noreply, input.len() - rest.len()))
}

/// Reads up to the end of the value.
#[inline(always)]
fn set<'a>(
    key: &'a [u8],
    mut rest: &'a [u8],
    limits: &Limits,
) -> Option<(Command<'a>, bool, &'a [u8])> {
    let (flags, exptime) = (field(&mut rest)?, field(&mut rest)?);
    let len = field(&mut rest).filter(|&len| len as usize <= limits.value_len)?;
    let (noreply, rest) = match rest.strip_prefix(b"\r\n") {
        Some(rest) => (false, rest),
        None => (true, rest.strip_prefix(b" noreply\r\n")?),
    };
    let (value, rest) = rest.split_at_checked(len as usize)?;
    let storage = Storage {
        mode: StorageMode::Set,
        key,
        flags,
        exptime: exptime.into(),
        cas: None,
        data: Data::Bytes(value),
    };
    Some((Command::Store(storage), noreply, rest))
}

/// A space and a number of up to nine digits, which cannot overflow.
#[inline(always)]
fn field(rest: &mut &[u8]) -> Option<u32> {
    let digits = rest.strip_prefix(b" ")?;
    let (mut number, mut len) = (0, 0);
    while len < 9
        && let Some(digit @ b'0'..=b'9') = digits.get(len)
    {
        (number, len) = (number * 10 + u32::from(digit - b'0'), len + 1);
    }
    *rest = &digits[len..];
    (len > 0).then_some(number)
}
