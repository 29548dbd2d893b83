//! The settings, and their defaults.

use std::path::PathBuf;
use std::time::Duration;

use super::{Dialect, FlashOptions, Listen, NodeList, Protocol, TestCertificates};

pub(crate) const MIB: usize = 1 << 20;

/// A checked set of options.
#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) listen: Vec<Listen>,
    /// `-l` as it was given.
    pub(crate) interfaces: Option<String>,
    pub(crate) backlog: i32,
    pub(crate) max_connections: usize,
    pub(crate) threads: usize,
    pub(crate) event_loop: EventLoop,
    pub(crate) requests_per_turn: usize,
    pub(crate) idle_timeout: Option<Duration>,
    pub(crate) protocol: Protocol,
    /// The memory for partial requests and unsent replies. It is raised if the longest value needs
    /// more.
    pub(crate) buffer_limit: Option<usize>,

    pub(crate) memory_limit: usize,
    pub(crate) max_value_len: usize,
    pub(crate) evict: bool,
    pub(crate) cas: bool,
    pub(crate) persist: Option<Persist>,
    pub(crate) flash: FlashOptions,

    pub(crate) allow_shutdown: bool,
    pub(crate) allow_flush: bool,
    pub(crate) allow_dump: bool,
    pub(crate) allow_watch: bool,
    pub(crate) test_mode: bool,
    /// In test mode, the clock stands still until it is moved.
    pub(crate) clock_stopped: bool,
    pub(crate) dialect: Dialect,
    /// The host and port of `--control`.
    pub(crate) control: Option<(String, u16)>,
    pub(crate) test_certificates: Option<TestCertificates>,
    pub(crate) nodes: Option<NodeList>,

    pub(crate) verbosity: u8,
    /// Given with `-D`, which also turns on statistics by key prefix.
    pub(crate) prefix_delimiter: Option<u8>,
    pub(crate) watch_buffer_len: usize,

    pub(crate) auth: Auth,
    /// Present with `-Z`.
    pub(crate) tls: Option<TlsOptions>,
    #[cfg(feature = "http")]
    pub(crate) http: Option<HttpOptions>,
}

/// How workers wait for their sockets. On a system without epoll, `Epoll` means the system's own
/// poller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EventLoop {
    /// With io_uring if the system allows it.
    Auto,
    Epoll,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    IoUring,
}

/// How the cache outlives the process.
#[derive(Clone, Debug)]
pub(crate) enum Persist {
    /// It is saved to this file at a clean stop.
    Warm(PathBuf),
    /// Every change is journalled in this directory.
    Durable(PathBuf, Fsync),
}

/// When the journal is made to survive a power cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fsync {
    Always,
    EverySecond,
    Never,
}

/// Who may connect, and how they log in. A protocol that has no way to log in is not served.
#[derive(Clone, Default)]
pub(crate) struct Auth {
    pub(crate) password_files: Vec<PathBuf>,
    pub(crate) text: bool,
    pub(crate) sasl: bool,
}

impl Auth {
    pub(crate) fn is_required(&self) -> bool {
        self.text || self.sasl
    }
}

/// `--http` and `--http-host`.
#[cfg(feature = "http")]
#[derive(Clone, Debug)]
pub(crate) struct HttpOptions {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) names: Vec<String>,
}

/// The `-o ssl_` options.
#[derive(Clone, Debug, Default)]
pub(crate) struct TlsOptions {
    pub(crate) chain: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    pub(crate) client_ca: Option<PathBuf>,
    pub(crate) verify_mode: u8,
    /// For TLS 1.2, in OpenSSL's notation.
    pub(crate) ciphers: Option<String>,
    pub(crate) only_tls13: bool,
    pub(crate) session_cache: bool,
}

impl Settings {
    pub(crate) const DEFAULT_PORT: u16 = 11211;

    /// The options of a server that is given no flags.
    pub(crate) fn standard() -> Self {
        Self {
            listen: vec![Listen::tcp("127.0.0.1", Self::DEFAULT_PORT)],
            interfaces: None,
            backlog: 1024,
            max_connections: 1024,
            threads: 4,
            event_loop: EventLoop::Auto,
            // This many requests take about as long as memcached's default of 20 take there.
            requests_per_turn: 256,
            idle_timeout: None,
            protocol: Protocol::Auto,
            buffer_limit: None,
            memory_limit: 64 * MIB,
            max_value_len: MIB,
            evict: true,
            cas: true,
            persist: None,
            flash: FlashOptions::default(),
            allow_shutdown: false,
            allow_flush: true,
            allow_dump: true,
            allow_watch: true,
            test_mode: false,
            clock_stopped: false,
            dialect: Dialect::CURRENT,
            control: None,
            test_certificates: None,
            nodes: None,
            verbosity: 0,
            prefix_delimiter: None,
            watch_buffer_len: 256 << 10,
            auth: Auth::default(),
            tls: None,
            #[cfg(feature = "http")]
            http: None,
        }
    }
}
