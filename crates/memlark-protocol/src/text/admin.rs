//! The commands for the server as a whole.

use super::Error;
use crate::request::CLASS_LIMIT;
use crate::words::{number, signed};
use crate::{StatsRequest, Words};

/// The highest of memcached's default slab classes.
const LAST_CLASS: i64 = 39;

/// A command that names no key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admin {
    /// `flush_all`, with its delay as sent, or 0.
    FlushAll(i64),
    /// `version`.
    Version,
    /// `verbosity`.
    Verbosity(u32),
    /// `quit`.
    Quit,
    /// `shutdown` or `shutdown graceful`; an error if something else follows.
    Shutdown(Result<(), Error>),
    /// `cache_memlimit`, in MiB.
    MemoryLimit(u32),
    /// `stats`.
    Stats(StatsRequest),
    /// `lru_crawler metadump` or `lru_crawler mgdump`.
    Dump(DumpFormat, Classes),
    /// `lru_crawler crawl`.
    Crawl,
    /// A well-formed setting for memcached's slabs, LRU or crawler.
    Tuning,
    /// `watch`.
    Watch(Watched),
    /// `refresh_certs`.
    RefreshCerts,
    /// `peek on` or `peek off`, which is Memlark's own.
    Peek(bool),
}

/// How a dump shows each item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DumpFormat {
    /// Its key and attributes.
    Meta,
    /// The `mg` command that would fetch it.
    MetaGet,
}

/// A set of slab class numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Classes(u64);

impl Classes {
    /// Whether the class is in the set.
    pub fn contains(self, class: u32) -> bool {
        self.0.unbounded_shr(class) & 1 == 1
    }

    /// One class, or none if there is no such number.
    pub fn only(class: u32) -> Self {
        Self(1_u64.unbounded_shl(class))
    }

    fn parse(list: &[u8]) -> Result<Self, Error> {
        if matches!(list, b"all" | b"hash") {
            return Ok(Self(u64::MAX));
        }
        let classes = list
            .split(|&byte| byte == b',')
            .try_fold(0, |classes, word| {
                let class = number(word).filter(|class| (1..CLASS_LIMIT).contains(class))?;
                Some(classes | Self::only(class).0)
            });
        classes.map(Self).ok_or(Error("BADCLASS invalid class id"))
    }
}

/// A set of the kinds of event that a watcher can ask for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Watched(pub u8);

#[expect(missing_docs, reason = "named after the words of the command")]
impl Watched {
    pub const FETCHERS: Self = Self(1);
    pub const MUTATIONS: Self = Self(2);
    pub const EVICTIONS: Self = Self(4);
    pub const DELETIONS: Self = Self(8);
    pub const CONNEVENTS: Self = Self(16);

    /// Whether the two sets have a kind in common.
    #[inline]
    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    fn parse(mut words: Words<'_>) -> Result<Self, Error> {
        if words.count() == 0 {
            return Ok(Self::FETCHERS);
        }
        words.try_fold(Self::default(), |all, word| {
            let kind = match word {
                b"fetchers" => Self::FETCHERS,
                b"mutations" => Self::MUTATIONS,
                b"evictions" => Self::EVICTIONS,
                b"deletions" => Self::DELETIONS,
                b"connevents" => Self::CONNEVENTS,
                b"rawcmds" | b"sysevents" | b"proxyreqs" | b"proxyevents" | b"proxyuser" => all,
                _ => return Err(Error::UNKNOWN),
            };
            Ok(Self(all.0 | kind.0))
        })
    }
}

impl Admin {
    /// `None` if `verb` is not one of these commands.
    pub(super) fn parse(verb: &[u8], words: Words<'_>) -> Option<Result<Self, Error>> {
        let arguments: Vec<_> = words.collect();
        let first = arguments.first().copied();
        Some(match verb {
            b"flush_all" => first
                .map_or(Some(0), signed)
                .map(Self::FlushAll)
                .ok_or(Error::BAD_EXPTIME),
            b"version" => Ok(Self::Version),
            b"verbosity" => first
                .and_then(number)
                .map(Self::Verbosity)
                .ok_or(Error::BAD_FORMAT),
            b"quit" => Ok(Self::Quit),
            b"shutdown" => Ok(Self::Shutdown(match arguments[..] {
                [] | [b"graceful"] => Ok(()),
                _ => Err(Error("CLIENT_ERROR invalid shutdown mode")),
            })),
            b"cache_memlimit" => first
                .and_then(number)
                .map(Self::MemoryLimit)
                .ok_or(Error::UNKNOWN),
            b"stats" => StatsRequest::parse(words).map(Self::Stats),
            b"watch" => Watched::parse(words).map(Self::Watch),
            b"refresh_certs" => Ok(Self::RefreshCerts),
            b"peek" => match arguments[..] {
                [b"on"] => Ok(Self::Peek(true)),
                [b"off"] => Ok(Self::Peek(false)),
                _ => Err(Error::UNKNOWN),
            },
            b"lru_crawler" => crawler(&arguments),
            b"slabs" => slabs(&arguments),
            b"lru" => lru(&arguments),
            _ => return None,
        })
    }
}

fn crawler(arguments: &[&[u8]]) -> Result<Admin, Error> {
    match *arguments {
        [b"metadump", classes] => Ok(Admin::Dump(DumpFormat::Meta, Classes::parse(classes)?)),
        [b"mgdump", classes] => Ok(Admin::Dump(DumpFormat::MetaGet, Classes::parse(classes)?)),
        [b"crawl", classes] => Classes::parse(classes).map(|_| Admin::Crawl),
        [b"tocrawl" | b"sleep", count] => tuning(number::<u32>(count).is_some(), Error::BAD_FORMAT),
        [b"enable" | b"disable"] => Ok(Admin::Tuning),
        _ => Err(Error::UNKNOWN),
    }
}

fn slabs(arguments: &[&[u8]]) -> Result<Admin, Error> {
    let count = |word| number::<u32>(word).ok_or(Error::BAD_FORMAT);
    match *arguments {
        [b"reassign", from, to] => match signed(from).zip(signed(to)).ok_or(Error::BAD_FORMAT)? {
            (from, to) if from == to => Err(Error("SAME src and dst class are identical")),
            (-1..=LAST_CLASS, 0..=LAST_CLASS) => Ok(Admin::Tuning),
            _ => Err(Error("BADCLASS invalid src or dst class id")),
        },
        [b"automove", b"ratio" | b"freeratio", ratio] => tuning(is_decimal(ratio), Error::UNKNOWN),
        [b"automove", b"window", window] => tuning(
            (3..=1800).contains(&count(window)?),
            Error("CLIENT_ERROR automove window too low or too high"),
        ),
        [b"automove", level] => tuning(count(level)? <= 2, Error::UNKNOWN),
        _ => Err(Error::UNKNOWN),
    }
}

fn lru(arguments: &[&[u8]]) -> Result<Admin, Error> {
    let is_valid = match *arguments {
        [b"tune", a, b, c, d] => [a, b, c, d].into_iter().all(is_decimal),
        [b"mode", b"flat" | b"segmented"] => true,
        [b"temp_ttl", ttl] => signed(ttl).is_some(),
        _ => false,
    };
    tuning(is_valid, Error::UNKNOWN)
}

fn tuning(is_valid: bool, otherwise: Error) -> Result<Admin, Error> {
    is_valid.then_some(Admin::Tuning).ok_or(otherwise)
}

fn is_decimal(word: &[u8]) -> bool {
    str::from_utf8(word).is_ok_and(|text| text.parse::<f64>().is_ok())
}
