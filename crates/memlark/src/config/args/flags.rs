//! The command line, under memcached's names.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgAction, Parser};

use super::cluster::ClusterFlags;
use super::values::{self, Port};
use crate::config::{Dialect, EventLoop, Fsync, Protocol, Release};
use crate::error::Error;

const EXTENDED_HELP: &str = "\
Extended options, for -o:
  idle_timeout=SECONDS     Close connections that send no request for this long
  read_buf_mem_limit=MIB   Memory for partial requests and unsent replies [default: 64]
  watcher_logbuf_size=KIB  Lines kept for a watcher that lags [default: 256]
  ssl_chain_cert=FILE      Certificate chain, in PEM
  ssl_key=FILE             Private key, in PEM or DER, if it is not in the chain's file
  ssl_ca_cert=FILE         Trusted authorities, or clients' own certificates, in PEM
  ssl_verify_mode=N        Client certificates: 0 none, 1 optional, 2 or 3 required [default: 0]
  ssl_ciphers=LIST         Ciphers of TLS 1.2, in OpenSSL's notation
  ssl_min_version=N        2 for TLS 1.2, 3 for TLS 1.3 [default: 2]
  ssl_session_cache        Also resume the sessions of TLS 1.2 clients that take no tickets

memcached's slab, LRU and hash table tuning options are accepted and have no effect.";

/// A fast, dense memcached server.
#[derive(Debug, Parser)]
#[command(
    name = "memlark",
    version,
    args_override_self = true,
    infer_long_args = true
)]
#[command(after_help = EXTENDED_HELP, allow_negative_numbers = true)]
#[command(override_usage = "memlark [OPTIONS] [HOST PORT]")]
// The aliases are abbreviations that memcached takes, and that our own flags would make ambiguous.
pub(super) struct Flags {
    /// Short for -l HOST -p PORT. Other words are ignored, as by memcached
    #[arg(value_name = "HOST PORT")]
    pub(super) words: Vec<OsString>,

    /// TCP port; 0 for none, -1 for any free one [default: 11211]
    #[arg(short, long, value_parser = values::port, help_heading = "Network")]
    pub(super) port: Option<Port>,
    /// UDP port; 0 for none, -1 for any free one [default: 0]
    #[arg(short = 'U', long, value_name = "PORT", value_parser = values::udp_port)]
    #[arg(help_heading = "Network")]
    pub(super) udp_port: Option<Port>,
    /// Addresses, as [notls:|btls:|mtls:][proto[ascii|binary]:]HOST[:PORT],...
    /// [default: $MEMLARK_LISTEN, or else loopback]
    #[arg(short, long, value_name = "ADDRESS", help_heading = "Network")]
    pub(super) listen: Vec<String>,
    /// Listen on this Unix socket, and not on the network
    #[arg(short = 's', long, value_name = "FILE", value_parser = values::path)]
    #[arg(help_heading = "Network")]
    pub(super) unix_socket: Option<PathBuf>,
    /// Permissions of the Unix socket, in octal
    #[arg(short = 'a', long, value_name = "MODE", value_parser = values::mode)]
    #[arg(default_value = "700", help_heading = "Network")]
    pub(super) unix_mask: u32,
    /// Protocol: ascii, binary or auto [default: auto]
    #[arg(short = 'B', long, value_parser = values::protocol, help_heading = "Network")]
    pub(super) protocol: Option<Protocol>,
    /// Most connections at once [default: 1024]
    #[arg(short, long, value_name = "N", value_parser = values::count, help_heading = "Network")]
    #[arg(aliases = ["c", "co", "con"])]
    pub(super) conn_limit: Option<usize>,
    /// Connections that may wait to be accepted [default: 1024]
    #[arg(short = 'b', long, value_name = "N", value_parser = values::backlog)]
    #[arg(help_heading = "Network")]
    pub(super) listen_backlog: Option<usize>,
    /// Worker threads [default: 4]
    #[arg(short, long, value_name = "N", value_parser = values::threads, help_heading = "Network")]
    #[arg(alias = "t")]
    pub(super) threads: Option<usize>,
    /// How workers wait: io_uring, epoll, or auto for io_uring where it is allowed [default: auto]
    #[arg(long, value_name = "KIND", value_parser = values::event_loop, help_heading = "Network")]
    pub(super) event_loop: Option<EventLoop>,
    /// Requests served on one connection before others get a turn [default: 256]
    #[arg(short = 'R', long, value_name = "N", value_parser = values::count)]
    #[arg(help_heading = "Network")]
    pub(super) max_reqs_per_event: Option<usize>,

    /// Memory for items and their index, in MiB [default: 64]
    #[arg(short, long, value_name = "MIB", value_parser = values::memory, help_heading = "Cache")]
    pub(super) memory_limit: Option<usize>,
    /// Longest value, from 1k to 1024m [default: 1m]
    #[arg(short = 'I', long, value_name = "SIZE", value_parser = values::item_size)]
    #[arg(help_heading = "Cache")]
    pub(super) max_item_size: Option<usize>,
    /// Refuse writes when memory is full, in place of evicting
    #[arg(short = 'M', long, help_heading = "Cache")]
    pub(super) disable_evictions: bool,
    /// Give items no CAS values
    #[arg(short = 'C', long, help_heading = "Cache")]
    pub(super) disable_cas: bool,
    /// Count requests by the part of the key before this character
    #[arg(short = 'D', value_name = "CHAR", value_parser = values::byte, help_heading = "Cache")]
    pub(super) prefix_delimiter: Option<u8>,

    /// Save the cache to this file at a clean stop, and load it at the next start
    #[arg(short = 'e', long, value_name = "FILE", value_parser = values::path)]
    #[arg(help_heading = "Persistence")]
    pub(super) memory_file: Option<PathBuf>,
    /// Journal every change in this directory, so that the cache survives a crash
    #[arg(long, value_name = "DIR", value_parser = values::path, conflicts_with = "memory_file")]
    #[arg(help_heading = "Persistence")]
    pub(super) data_dir: Option<PathBuf>,
    /// When to sync the journal: always, everysec or never [default: everysec]
    #[arg(long, value_name = "WHEN", value_parser = values::fsync, requires = "data_dir")]
    #[arg(conflicts_with = "memory_file", help_heading = "Persistence")]
    pub(super) fsync: Option<Fsync>,

    /// Require text clients to log in, with the user:password lines of this file
    #[arg(short = 'Y', long, value_name = "FILE", value_parser = values::path)]
    #[arg(help_heading = "Access")]
    pub(super) auth_file: Option<PathBuf>,
    /// Require binary clients to log in by SASL, with users from MEMCACHED_SASL_PWDB or -Y
    #[arg(short = 'S', long, help_heading = "Access")]
    pub(super) enable_sasl: bool,
    /// Use TLS on TCP connections
    #[arg(short = 'Z', long, help_heading = "Access")]
    pub(super) enable_ssl: bool,
    /// Allow the shutdown command
    #[arg(short = 'A', long, help_heading = "Access")]
    pub(super) enable_shutdown: bool,
    /// Refuse flush_all
    #[arg(short = 'F', long, help_heading = "Access")]
    pub(super) disable_flush_all: bool,
    /// Refuse the commands that list keys
    #[arg(short = 'X', long, help_heading = "Access")]
    pub(super) disable_dumping: bool,
    /// Refuse watch
    #[arg(short = 'W', long, help_heading = "Access")]
    pub(super) disable_watch: bool,

    /// Serve /metrics, /healthz and a dashboard on [HOST:]PORT; a bare port is on loopback
    #[arg(long, value_name = "ADDRESS", value_parser = values::http_address)]
    #[arg(help_heading = "Monitoring")]
    pub(super) http: Option<(String, u16)>,
    /// Further host names under which the dashboard shows keys, separated by commas
    #[arg(long, value_name = "NAMES", value_parser = values::host_name, value_delimiter = ',')]
    #[arg(requires = "http", help_heading = "Monitoring")]
    pub(super) http_host: Vec<String>,

    /// Run in the background
    #[arg(short, long, alias = "da", help_heading = "Process")]
    pub(super) daemon: bool,
    /// Write the process id to this file
    #[arg(short = 'P', long, value_name = "FILE", help_heading = "Process")]
    pub(super) pidfile: Option<String>,
    /// Run as this user, if started as root
    #[arg(short, long, help_heading = "Process")]
    pub(super) user: Option<String>,
    /// Keep memory from being swapped out
    #[arg(short = 'k', long, help_heading = "Process")]
    pub(super) lock_memory: bool,
    /// Allow core dumps of any size
    #[arg(short = 'r', long, help_heading = "Process")]
    pub(super) enable_coredumps: bool,
    /// Log more of what the server does; twice, every connection, request and reply too
    #[arg(short, long, action = ArgAction::Count, help_heading = "Process")]
    pub(super) verbose: u8,

    /// Add the commands for tests. Never use it in production
    #[arg(long, help_heading = "Testing")]
    pub(super) test_mode: bool,
    /// Behave like memcached 1.2.0, 1.2.6 or 1.4.39
    #[arg(long, value_name = "VERSION", value_parser = Dialect::release_named)]
    #[arg(help_heading = "Testing")]
    pub(super) emulate: Option<Release>,
    /// Accept short forms, upper-case commands and data ended by a line feed alone
    #[arg(long, help_heading = "Testing")]
    pub(super) lenient: bool,
    /// Print the first address, and that of --control, to standard output once listening
    #[arg(long, help_heading = "Testing")]
    pub(super) print_address: bool,
    /// Stop when the parent process has gone
    #[arg(long, conflicts_with = "daemon", help_heading = "Testing")]
    pub(super) exit_with_parent: bool,
    #[command(flatten)]
    pub(super) cluster: ClusterFlags,

    /// Extended options, separated by commas, such as ext_path=FILE:SIZE to keep values on flash
    #[arg(short = 'o', long, alias = "ex", value_name = "OPTIONS")]
    pub(super) extended: Vec<String>,
    /// Read flags from this file first, in the format of Debian's /etc/memcached.conf
    #[arg(long, value_name = "FILE", value_parser = values::path)]
    pub(super) config: Option<PathBuf>,
    /// Check the flags and the files that they name, and exit
    #[arg(long)]
    pub(super) check: bool,
    /// Print a completion script
    #[arg(long, value_name = "SHELL")]
    pub(super) completions: Option<clap_complete::Shell>,
    /// Print the manual page, in roff
    #[arg(long)]
    pub(super) man: bool,
    /// Print the licence
    #[arg(short = 'i', long)]
    pub(super) license: bool,

    #[arg(short = 'f', long, hide = true)]
    pub(super) slab_growth_factor: Option<String>,
    #[arg(short = 'n', long, hide = true)]
    pub(super) slab_min_size: Option<String>,
    #[arg(short = 'L', long, hide = true)]
    pub(super) enable_largepages: bool,
    #[arg(short = 'N', long, alias = "napi_ids", hide = true)]
    pub(super) napi_ids: Option<String>,
}

/// The cause of a parser's error, without its usage text.
pub(super) fn one_line(error: &clap::Error) -> Error {
    let text = error.to_string();
    let cause = text
        .split("\n\n")
        .next()
        .unwrap_or_default()
        .trim_start_matches("error: ");
    Error::new(cause.split_whitespace().collect::<Vec<_>>().join(" "))
}
