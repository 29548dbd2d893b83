//! The commands that the command line and the prompt share.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::key::Key;
use crate::net::Servers;
use crate::time::Seconds;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Print values; into a pipe, one key gives exactly its value's bytes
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
    /// Remove an item
    Delete {
        #[arg(value_parser = Key::parser())]
        key: Key,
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
        /// A group, such as settings, items, slabs or conns
        group: Vec<String>,
    },
    /// List keys, in no order
    Keys {
        /// Only the keys that start with this
        prefix: Option<OsString>,
        /// Stop after this many
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
        limit: Option<u64>,
    },
    /// Print each server's version
    Version,
    /// Check that each server answers, and say how fast
    Ping,
    /// Save every item to a file
    Dump {
        /// Replaced only when the dump is complete; - for standard output
        file: PathBuf,
    },
    /// Store the items of a file from `dump` or from `memcached-tool dump`
    Load {
        /// - for standard input
        file: PathBuf,
        /// Replace the items that the servers already have
        #[arg(long)]
        overwrite: bool,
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
    },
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
