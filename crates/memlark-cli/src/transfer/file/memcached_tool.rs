//! The output of `memcached-tool dump`: an `add` command for each item, and no end marker.

use std::io::BufRead;

use anyhow::{Context, Result, bail};

use super::format::CUT_OFF;
use crate::framing::{self, Ending};
use crate::key::Key;
use crate::reply::{number, words};
use crate::time::{self, LONGEST_RELATIVE};
use crate::transfer::Item;

const MALFORMED: &str = "the next line is not `add KEY FLAGS EXPIRY LENGTH`";

pub(super) fn next(input: &mut impl BufRead) -> Result<Option<Item>> {
    let mut line = Vec::new();
    match framing::read_line(input, &mut line)? {
        Ending::Whole => {}
        Ending::Cut if line.is_empty() => return Ok(None),
        Ending::Cut => bail!(CUT_OFF),
        Ending::Overrun => bail!(MALFORMED),
    }
    let (key, flags, exptime, len) = parse(&line).context(MALFORMED)?;
    let value = match framing::read_block(input, len)? {
        (value, Ending::Whole) => value,
        (_, Ending::Cut) => bail!(CUT_OFF),
        (_, Ending::Overrun) => bail!("a value has the wrong length; were line ends converted?"),
    };
    let expires_at = match u64::try_from(exptime) {
        Ok(0) => None,
        Ok(seconds @ ..=LONGEST_RELATIVE) => Some(time::now() + seconds),
        date => Some(date.unwrap_or(0)),
    };
    Ok(Some(Item {
        key: Key::new(key.to_vec())?,
        value,
        flags,
        expires_at,
    }))
}

fn parse(line: &[u8]) -> Option<(&[u8], u32, i64, u64)> {
    // People turn `add` into `set` to replay such a dump through `nc`.
    let [b"add" | b"set", key, flags, exptime, len] = words(line).take(6).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    Some((key, number(flags)?, number(exptime)?, number(len)?))
}
