//! The commands that the command line and the prompt share.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser, RangedU64ValueParser};
use clap::{Args, Subcommand};

use crate::key::Key;
use crate::net::Servers;
use crate::time::{self, Seconds};

/// The groups of `stats` that are offered and suggested.
pub(crate) const STATS_GROUPS: [&str; 9] = [
    "conns", "hotkeys", "items", "reset", "settings", "sizes", "sizing", "slabs", "usage",
];

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Print values
    ///
    /// Into a pipe, one key gives exactly its value's bytes.
    Get(Lookup),
    /// Print values, each after its CAS token
    Gets(Lookup),
    /// Store a value
    Set(Write),
    /// Store a value if the key is absent
    Add(Write),
    /// Store a value if the key is present
    Replace(Write),
    /// Add bytes to the end of a value
    Append(Entry),
    /// Add bytes to the start of a value
    Prepend(Entry),
    /// Store a value if it has not changed since `gets`
    Cas {
        #[command(flatten)]
        write: Write,
        /// The token that `gets` printed
        #[arg(long, value_name = "N")]
        token: u64,
    },
    /// Give an item a new time to live
    Touch {
        #[arg(value_parser = Key::parser())]
        key: Key,
        /// Seconds, or a duration such as 5m or 1h30m; 0 for no expiry
        ttl: Seconds,
    },
    /// Print an item's time to live, size, flags and last access
    Info(Lookup),
    /// Remove items
    Delete(Lookup),
    /// Remove every item whose key starts with a prefix
    ///
    /// It counts the items first. On a terminal it then asks. Elsewhere it goes ahead, unless they
    /// are more than nine tenths of the cache.
    DeletePrefix {
        /// Plain text, not a pattern
        #[arg(value_parser = Key::prefix_parser())]
        prefix: Key,
        /// Delete at once, however many there are
        #[arg(short, long)]
        yes: bool,
        /// Count the items, and delete nothing
        #[arg(long, conflicts_with = "yes")]
        dry_run: bool,
    },
    /// Raise a counter, and print it
    Incr(Step),
    /// Lower a counter, to 0 at the least, and print it
    Decr(Step),
    /// Remove every item from every server
    Flush {
        /// Do it after this long
        #[arg(long, value_name = "DURATION", default_value = "0")]
        delay: Seconds,
    },
    /// Print each server's statistics
    Stats {
        /// A group, such as settings, items, slabs or conns, or Memlark's hotkeys or sizing
        group: Vec<String>,
    },
    /// Show what fills the cache, by key prefix
    ///
    /// For memcached it works from the key listing, which has no hit ratios or evictions.
    Usage {
        /// Look inside this prefix, in which * stands for a part that varies
        prefix: Option<OsString>,
        /// Show this many prefixes at most; --json has them all
        #[arg(long, value_name = "N", default_value_t = 20)]
        #[arg(value_parser = clap::value_parser!(u16).range(1..))]
        limit: u16,
    },
    /// Show rates, hit ratio and hot keys, live
    ///
    /// On a terminal, q or Ctrl-C ends it. Into a pipe it prints one line for each interval.
    Top {
        /// The time between two readings
        #[arg(short, long, value_name = "DURATION", default_value = "1s")]
        #[arg(value_parser = interval)]
        interval: Duration,
        /// Stop after this many intervals
        #[arg(short = 'n', long, value_name = "N", value_parser = at_least_one())]
        count: Option<u64>,
    },
    /// Print requests and evictions as they happen
    Watch(Watch),
    /// List keys, in no order
    Keys {
        /// Only the keys that start with this
        prefix: Option<OsString>,
        /// Stop after this many
        #[arg(long, value_name = "N", value_parser = at_least_one())]
        limit: Option<u64>,
        /// Put before each key its item's size, time to live, time since the last access, whether
        /// it has been read, and its flags
        #[arg(short, long)]
        long: bool,
    },
    /// Print each server's version
    Version,
    /// Check that each server answers, and say how fast
    Ping,
    /// Save every item to a file
    Dump {
        /// Replaced only when the dump is complete; - for standard output
        file: PathBuf,
        #[command(flatten)]
        only: Only,
    },
    /// Store the items of a `dump` or a `memcached-tool dump`
    Load {
        /// - for standard input
        file: PathBuf,
        /// Replace the items that the servers already have
        #[arg(long)]
        overwrite: bool,
        #[command(flatten)]
        only: Only,
    },
    /// Copy every item to other servers
    Copy {
        /// The target servers, written as for -s
        #[arg(long, value_name = "SERVERS")]
        to: Servers,
        /// The targets' user:password, if it is not the sources'
        #[arg(long, value_name = "FILE")]
        to_auth_file: Option<PathBuf>,
        /// Replace the items that the targets already have
        #[arg(long)]
        overwrite: bool,
        #[command(flatten)]
        only: Only,
    },
}

impl Command {
    /// Whether the command has to report or clean up when a signal ends it.
    pub(crate) fn is_long_running(&self) -> bool {
        matches!(
            self,
            Self::Dump { .. }
                | Self::Load { .. }
                | Self::Copy { .. }
                | Self::Top { .. }
                | Self::Watch(_)
        )
    }
}

fn at_least_one() -> RangedU64ValueParser {
    clap::value_parser!(u64).range(1..)
}

fn interval(text: &str) -> Result<Duration> {
    let interval = time::duration(text)?;
    let allowed = Duration::from_millis(100)..=Duration::from_secs(60 * 60);
    ensure!(allowed.contains(&interval), "it must be from 100ms to 1h");
    Ok(interval)
}

#[derive(Debug, Args)]
pub(crate) struct Only {
    /// Only the items whose keys start with this
    #[arg(long, value_parser = Key::prefix_parser())]
    pub(crate) prefix: Option<Key>,
}

#[derive(Debug, Args)]
pub(crate) struct Watch {
    /// What to show [default: fetchers mutations evictions deletions]
    #[arg(value_name = "KIND", value_parser = kinds_of_event())]
    pub(crate) kinds: Vec<String>,
    #[command(flatten)]
    pub(crate) only: Only,
    /// Stop after this many lines
    #[arg(short = 'n', long, value_name = "N", value_parser = at_least_one())]
    pub(crate) count: Option<u64>,
}

fn kinds_of_event() -> PossibleValuesParser {
    let shown = [
        "fetchers",
        "mutations",
        "evictions",
        "deletions",
        "connevents",
    ];
    let of_memcached = [
        "rawcmds",
        "sysevents",
        "proxyreqs",
        "proxyevents",
        "proxyuser",
    ];
    let hidden = of_memcached.map(|name| PossibleValue::new(name).hide(true));
    PossibleValuesParser::new(shown.map(PossibleValue::new).into_iter().chain(hidden))
}

#[derive(Debug, Args)]
pub(crate) struct Lookup {
    #[arg(value_name = "KEY", required = true, value_parser = Key::parser())]
    pub(crate) keys: Vec<Key>,
}

#[derive(Debug, Args)]
pub(crate) struct Entry {
    #[arg(value_parser = Key::parser())]
    pub(crate) key: Key,
    /// Read from standard input if left out
    #[arg(allow_negative_numbers = true)]
    pub(crate) value: Option<OsString>,
}

#[derive(Debug, Args)]
pub(crate) struct Write {
    #[command(flatten)]
    pub(crate) entry: Entry,
    /// Time to live: seconds, or a duration such as 5m or 1h30m; 0 for no expiry
    #[arg(long, value_name = "DURATION", default_value = "0")]
    pub(crate) ttl: Seconds,
    /// The item's 32 bits of client flags
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) flags: u32,
}

#[derive(Debug, Args)]
pub(crate) struct Step {
    #[arg(value_parser = Key::parser())]
    pub(crate) key: Key,
    #[arg(default_value_t = 1)]
    pub(crate) amount: u64,
}
