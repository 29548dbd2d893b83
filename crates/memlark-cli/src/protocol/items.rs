//! Requests for one item.
//!
//! A key that fits in a line goes by the classic commands, which every server and proxy knows.
//! Any other goes by the meta commands, in base64.

use std::io::Write;

use anyhow::Result;

use crate::key::{Key, Spelling};
use crate::net::Connection;
use crate::reply::{number, unexpected, words};

#[derive(Clone, Copy)]
pub(crate) enum Mode {
    Set,
    Add,
    Replace,
    Append,
    Prepend,
    Cas(u64),
}

pub(crate) enum Change<'a> {
    Store {
        mode: Mode,
        flags: u32,
        exptime: u64,
        value: &'a [u8],
    },
    Touch {
        exptime: u64,
    },
    Delete,
    Increment(u64),
    Decrement(u64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Done,
    Counted(u64),
    NotStored,
    Exists,
    NotFound,
}

pub(crate) struct Hit {
    pub(crate) value: Vec<u8>,
    pub(crate) flags: u32,
    pub(crate) cas: Option<u64>,
}

impl Mode {
    /// Its classic command and its meta flag.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Set => ("set", "MS"),
            Self::Add => ("add", "ME"),
            Self::Replace => ("replace", "MR"),
            Self::Append => ("append", "MA"),
            Self::Prepend => ("prepend", "MP"),
            Self::Cas(_) => ("cas", "MS"),
        }
    }
}

impl Change<'_> {
    pub(crate) fn apply(&self, connection: &mut Connection, key: &Key) -> Result<Outcome> {
        self.queue(connection, &key.spelling()?)?;
        connection.send()?;
        let mut line = connection.read_line()?.to_vec();
        if let Some(header) = MetaValue::parse(&line) {
            line = connection.read_block(header.len)?;
        }
        Outcome::parse(&line).ok_or_else(|| unexpected(&line))
    }

    pub(crate) fn queue(&self, connection: &mut Connection, key: &Spelling<'_>) -> Result<()> {
        match key {
            Spelling::Plain(key) => self.write_classic(connection.queue(), key)?,
            Spelling::Base64(key) => self.write_meta(connection.queue(), key)?,
        }
        connection.queue_line(b"");
        if let Self::Store { value, .. } = self {
            connection.queue_line(value);
        }
        Ok(())
    }

    fn write_classic(&self, out: &mut Vec<u8>, key: &[u8]) -> std::io::Result<()> {
        let verb = match self {
            Self::Store { mode, .. } => mode.names().0,
            Self::Touch { .. } => "touch",
            Self::Delete => "delete",
            Self::Increment(_) => "incr",
            Self::Decrement(_) => "decr",
        };
        write!(out, "{verb} ")?;
        out.extend_from_slice(key);
        match *self {
            Self::Store {
                mode,
                flags,
                exptime,
                value,
            } => {
                write!(out, " {flags} {exptime} {}", value.len())?;
                match mode {
                    Mode::Cas(token) => write!(out, " {token}"),
                    _ => Ok(()),
                }
            }
            Self::Touch { exptime: number } | Self::Increment(number) | Self::Decrement(number) => {
                write!(out, " {number}")
            }
            Self::Delete => Ok(()),
        }
    }

    fn write_meta(&self, out: &mut Vec<u8>, key: &str) -> std::io::Result<()> {
        match *self {
            Self::Store {
                mode,
                flags,
                exptime,
                value,
            } => {
                let (len, mode_flag) = (value.len(), mode.names().1);
                write!(out, "ms {key} {len} b F{flags} T{exptime} {mode_flag}")?;
                match mode {
                    Mode::Cas(token) => write!(out, " C{token}"),
                    _ => Ok(()),
                }
            }
            Self::Touch { exptime } => write!(out, "mg {key} b T{exptime}"),
            Self::Delete => write!(out, "md {key} b"),
            Self::Increment(amount) => write!(out, "ma {key} b v MI D{amount}"),
            Self::Decrement(amount) => write!(out, "ma {key} b v MD D{amount}"),
        }
    }
}

impl Outcome {
    pub(crate) fn parse(line: &[u8]) -> Option<Self> {
        Some(match words(line).next()? {
            b"STORED" | b"TOUCHED" | b"DELETED" | b"HD" => Self::Done,
            b"NOT_STORED" | b"NS" => Self::NotStored,
            b"EXISTS" | b"EX" => Self::Exists,
            b"NOT_FOUND" | b"NF" | b"EN" => Self::NotFound,
            _ => Self::Counted(number(line.trim_ascii_end())?),
        })
    }
}

/// A `VA` line.
pub(crate) struct MetaValue<'a> {
    pub(crate) len: u64,
    line: &'a [u8],
}

impl<'a> MetaValue<'a> {
    pub(crate) fn parse(line: &'a [u8]) -> Option<Self> {
        let len = number(words(line.strip_prefix(b"VA ")?).next()?)?;
        Some(Self { len, line })
    }

    /// What follows a flag's letter.
    pub(crate) fn flag(&self, letter: u8) -> Option<&'a [u8]> {
        (words(self.line).skip(2)).find_map(|word| word.strip_prefix(&[letter]))
    }
}

/// Queues a meta command, with `b` if the key needs it.
pub(crate) fn queue_meta(connection: &mut Connection, verb: &str, key: &Spelling<'_>, flags: &str) {
    let (key, separator) = match key {
        Spelling::Plain(key) => (*key, " "),
        Spelling::Base64(key) => (key.as_bytes(), " b "),
    };
    for part in [verb.as_bytes(), b" ", key, separator.as_bytes()] {
        connection.queue().extend_from_slice(part);
    }
    connection.queue_line(flags.as_bytes());
}

/// The length, flags and CAS token in a `VALUE` or `VA` line.
pub(crate) fn value_header(line: &[u8]) -> Option<(u64, u32, Option<u64>)> {
    if let Some(header) = MetaValue::parse(line) {
        let flags = header.flag(b'f').and_then(number).unwrap_or(0);
        return Some((header.len, flags, header.flag(b'c').and_then(number)));
    }
    let mut fields = words(line.strip_prefix(b"VALUE ")?).skip(1);
    let (flags, len) = (number(fields.next()?)?, number(fields.next()?)?);
    Some((len, flags, fields.next().and_then(number)))
}

pub(crate) fn get(connection: &mut Connection, key: &Key, with_cas: bool) -> Result<Option<Hit>> {
    let key = key.spelling()?;
    match (&key, with_cas) {
        (Spelling::Plain(key), true) => connection.queue_line(&[b"gets ", *key].concat()),
        (Spelling::Plain(key), false) => connection.queue_line(&[b"get ", *key].concat()),
        (Spelling::Base64(_), true) => queue_meta(connection, "mg", &key, "v f c"),
        (Spelling::Base64(_), false) => queue_meta(connection, "mg", &key, "v f"),
    }
    connection.send()?;
    let (len, flags, cas) = match connection.read_line()? {
        b"END" | b"EN" => return Ok(None),
        line => value_header(line).ok_or_else(|| unexpected(line))?,
    };
    let value = connection.read_block(len)?;
    if let Spelling::Plain(_) = key {
        match connection.read_line()? {
            b"END" => {}
            line => return Err(unexpected(line)),
        }
    }
    Ok(Some(Hit { value, flags, cas }))
}
