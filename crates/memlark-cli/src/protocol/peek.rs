//! Looking at an item so that the server and its other clients notice as little as can be.

use anyhow::Result;

use super::items::queue_meta;
use crate::key::Key;
use crate::net::Connection;
use crate::reply::{number, unexpected, words};

/// Value, client flags, time to live and CAS; `u` leaves the item's place in the LRU alone.
pub(crate) const WITH_VALUE: &str = "v f t c u";
/// In place of the value its size, the time since the last access, and whether it has been read.
const WITHOUT_VALUE: &str = "s f t c l h u";
/// memcached's unsigned `t` wraps if its clock ticks past the expiry during the request.
const WRAPPED_TTL: i64 = u32::MAX as i64 - 60;

/// A reply to `mg`.
pub(crate) struct Peeked {
    pub(crate) len: u64,
    pub(crate) flags: u32,
    /// Seconds left, if it expires.
    pub(crate) ttl: Option<u64>,
    pub(crate) cas: Option<u64>,
    pub(crate) idle: Option<u64>,
    pub(crate) was_read: bool,
    pub(crate) is_stale: bool,
    /// It only holds the place of a value that a client is working out.
    pub(crate) is_placeholder: bool,
    /// The item's CAS token, if the reply has the `W` flag: the server has picked this client to
    /// refresh the item, and will tell no other client to.
    pub(crate) won: Option<u64>,
}

impl Peeked {
    pub(crate) fn parse(line: &[u8]) -> Option<Self> {
        let flag = |letter| {
            words(line)
                .skip(1)
                .find_map(|word| word.strip_prefix(&[letter]))
        };
        let len = match words(line).next()? {
            b"VA" => number(words(line).nth(1)?)?,
            b"HD" => number(flag(b's')?)?,
            _ => return None,
        };
        let cas = flag(b'c').and_then(number);
        Some(Self {
            len,
            flags: number(flag(b'f')?)?,
            ttl: match number(flag(b't')?)? {
                -1 => None,
                ttl @ 1..WRAPPED_TTL => Some(ttl as u64),
                _ => Some(0),
            },
            cas,
            idle: flag(b'l').and_then(number),
            was_read: flag(b'h') == Some(b"1"),
            is_stale: flag(b'X').is_some(),
            is_placeholder: len == 0 && flag(b'Z').is_some(),
            won: flag(b'W').and(cas),
        })
    }
}

/// Asks the server not to count this connection's peeks as hits. Only Memlark agrees.
pub(crate) fn stop_counting(connection: &mut Connection) -> Result<bool> {
    Ok(connection.ask(b"peek on")? == b"OK")
}

/// All but an item's value.
pub(crate) fn describe(connection: &mut Connection, key: &Key) -> Result<Option<Peeked>> {
    let spelling = key.spelling()?;
    let is_uncounted = stop_counting(connection)?;
    queue_meta(connection, "mg", &spelling, WITHOUT_VALUE);
    connection.send()?;
    let peeked = match connection.read_line()? {
        b"EN" => None,
        line => Some(Peeked::parse(line).ok_or_else(|| unexpected(line))?),
    };
    if let Some(token) = peeked.as_ref().and_then(|it| it.won) {
        return_wins(connection, &mut vec![(key.clone(), token)])?;
    }
    if is_uncounted {
        connection.ask(b"peek off")?;
    }
    Ok(peeked)
}

/// Marks the items in `won` stale again. Otherwise no real client would ever be told to refresh
/// them.
pub(crate) fn return_wins(connection: &mut Connection, won: &mut Vec<(Key, u64)>) -> Result<()> {
    for (key, token) in &*won {
        queue_meta(connection, "md", &key.spelling()?, &format!("I C{token}"));
    }
    connection.send()?;
    (won.drain(..)).try_for_each(|_| connection.read_line().map(drop))
}
