//! The parts of requests that the protocols have in common.

use crate::Words;
use crate::line::Error;
use crate::words::number;

/// A request to store a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Storage<'a> {
    /// The condition, and how the value is used.
    pub mode: StorageMode,
    /// The key.
    pub key: &'a [u8],
    /// The client's flags.
    pub flags: u32,
    /// The expiry, as sent.
    pub exptime: i64,
    /// The CAS value that the item must have.
    pub cas: Option<u64>,
    /// The value.
    pub data: Data<'a>,
}

/// The ways to store. `cas` is [`StorageMode::Set`] with a CAS value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "named after the commands")]
pub enum StorageMode {
    Set,
    Add,
    Replace,
    Append,
    Prepend,
}

/// The value of a storage request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Data<'a> {
    /// Its bytes.
    Bytes(&'a [u8]),
    /// The length of a value that is over the limit, and is skipped.
    TooLarge(usize),
    /// The length of a value that the caller has received separately, as it does a long upload. The
    /// parsers never return this.
    Apart(usize),
}

impl Data<'_> {
    /// The length in bytes.
    #[expect(clippy::len_without_is_empty)]
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.len(),
            Self::TooLarge(len) | Self::Apart(len) => len,
        }
    }
}

/// Which way a counter goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Direction {
    Up,
    Down,
}

/// What follows `stats`, or is the key of a binary stat request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "named after the commands")]
pub enum StatsRequest {
    General,
    Settings,
    Items,
    Slabs,
    Sizes,
    Conns,
    HotKeys,
    Sizing,
    Extstore,
    Reset,
    DetailOn,
    DetailOff,
    DetailDump,
    /// A limit of 0 means none.
    CacheDump {
        class: u32,
        limit: u32,
    },
}

/// memcached's slab class numbers are below this.
pub(crate) const CLASS_LIMIT: u32 = 64;

impl StatsRequest {
    /// Whether it has to do with keys or their prefixes, which an operator may keep private.
    pub fn shows_keys(self) -> bool {
        matches!(
            self,
            Self::HotKeys
                | Self::DetailOn
                | Self::DetailOff
                | Self::DetailDump
                | Self::CacheDump { .. }
        )
    }

    pub(crate) fn parse(mut words: Words<'_>) -> Result<Self, Error> {
        let Some(topic) = words.next() else {
            return Ok(Self::General);
        };
        Ok(match topic {
            b"settings" => Self::Settings,
            b"items" => Self::Items,
            b"slabs" => Self::Slabs,
            b"sizes" => Self::Sizes,
            b"extstore" => Self::Extstore,
            b"conns" => Self::Conns,
            b"hotkeys" => Self::HotKeys,
            b"sizing" => Self::Sizing,
            b"reset" => Self::Reset,
            b"detail" => match words.next() {
                Some(b"on") => Self::DetailOn,
                Some(b"off") => Self::DetailOff,
                Some(b"dump") => Self::DetailDump,
                _ => return Err(Error("CLIENT_ERROR usage: stats detail on|off|dump")),
            },
            b"cachedump" => {
                let given = words.next().zip(words.next());
                let (class, limit) = given.ok_or(Error("CLIENT_ERROR bad command line"))?;
                match number(class).zip(number(limit)).ok_or(Error::BAD_FORMAT)? {
                    (CLASS_LIMIT.., _) => return Err(Error("CLIENT_ERROR Illegal slab id")),
                    (class, limit) => Self::CacheDump { class, limit },
                }
            }
            _ => return Err(Error::UNKNOWN),
        })
    }
}
