//! Replies to meta commands: a status, and then an answer to each flag that asks for one.

use base64::Engine;

use super::{BASE64, Request, Verb};
use crate::escape::is_plain_key;
use crate::line::line_end;
use crate::words::push_number;

/// How a reply starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// `VA`: a value of this length follows the line.
    Value(usize),
    /// `HD`: done.
    Done,
    /// `EN`: a miss.
    Miss,
    /// `NF`: no item to change.
    NotFound,
    /// `NS`: the mode's condition was not met.
    NotStored,
    /// `EX`: the item has another CAS value.
    Exists,
}

/// What a reply can say of an item. A time to live of `None` is forever.
#[derive(Clone, Copy, Debug, Default)]
pub struct Facts {
    /// The length of the value.
    pub len: usize,
    /// The client's flags.
    pub flags: u32,
    /// The CAS value.
    pub cas: u64,
    /// The seconds to live before this request.
    pub ttl: Option<u64>,
    /// The seconds to live once `T` has acted.
    pub ttl_touched: Option<u64>,
    /// The seconds to live once `N` has acted, if that created the item.
    pub ttl_created: Option<Option<u64>>,
    /// The seconds since the last access.
    pub idle: u64,
    /// It had been read before.
    pub fetched: bool,
    /// Its key was stored in base64, if that is known; otherwise the request decides.
    pub binary_key: Option<bool>,
    /// `Z`: another client has already been told to recompute the value.
    pub leased: bool,
    /// `X`: the value is stale.
    pub stale: bool,
    /// `W`: this client is the one that should recompute the value.
    pub won: bool,
}

/// Writes a reply's line. `key` is the decoded key.
#[inline]
pub fn write_reply(
    out: &mut Vec<u8>,
    status: Status,
    request: &Request<'_>,
    key: &[u8],
    facts: Option<&Facts>,
) {
    out.extend_from_slice(match status {
        Status::Value(_) => b"VA",
        Status::Done => b"HD",
        Status::Miss => b"EN",
        Status::NotFound => b"NF",
        Status::NotStored => b"NS",
        Status::Exists => b"EX",
    });
    if let Status::Value(len) = status {
        out.push(b' ');
        push_number(out, len as u64);
    }
    let mut ttl = facts.and_then(|facts| facts.ttl);
    for word in request.flags.words {
        let number = match (word[0], request.verb, facts) {
            (b'O', ..) => {
                out.push(b' ');
                out.extend_from_slice(word);
                continue;
            }
            (b'k', ..) => {
                out.extend_from_slice(b" k");
                let binary = facts.and_then(|facts| facts.binary_key);
                if write_key(out, key, binary.unwrap_or(request.flags.has(b'b'))) {
                    out.extend_from_slice(b" b");
                }
                continue;
            }
            (b'T', _, Some(facts)) => {
                ttl = facts.ttl_touched;
                continue;
            }
            (b'N', _, Some(facts)) => {
                ttl = facts.ttl_created.unwrap_or(ttl);
                continue;
            }
            (b'c', _, Some(facts)) => Some(facts.cas),
            (b's', Verb::Get | Verb::Set(..), Some(facts)) => Some(facts.len as u64),
            (b't', Verb::Get | Verb::Count(_), Some(_)) => ttl,
            (b'f', Verb::Get, Some(facts)) => Some(facts.flags.into()),
            (b'l', Verb::Get, Some(facts)) => Some(facts.idle),
            (b'h', Verb::Get, Some(facts)) => Some(facts.fetched.into()),
            _ => continue,
        };
        out.extend_from_slice(&[b' ', word[0]]);
        match number {
            Some(number) => push_number(out, number),
            None => out.extend_from_slice(b"-1"),
        }
    }
    if let Some(facts) = facts {
        for (applies, mark) in [
            (facts.leased, b" Z"),
            (facts.stale, b" X"),
            (facts.won, b" W"),
        ] {
            if applies {
                out.extend_from_slice(mark);
            }
        }
    }
    line_end(out);
}

/// Writes a key, in base64 if it is `binary` or would break the line. Returns true for base64.
#[inline]
pub fn write_key(out: &mut Vec<u8>, key: &[u8], binary: bool) -> bool {
    let encoded = binary || !is_plain_key(key);
    match encoded {
        true => out.extend_from_slice(BASE64.encode(key).as_bytes()),
        false => out.extend_from_slice(key),
    }
    encoded
}
