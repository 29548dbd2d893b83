//! The server that a Rust test starts.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use socket2::{Domain, Socket, Type};

use crate::config::{Dialect, EventLoop, Listen, Release, Settings};
use crate::error::Context;
use crate::faults::{Contents, Fault, Item, Request, TestMode};
use crate::server::{Config, Parts, Server};
use crate::{net, platform};

/// A server on a free loopback port, which stops when it is dropped.
///
/// Its clock starts at the present and stands still until it is [moved](Self::advance). It runs on
/// threads of its own, so it serves blocking and async clients alike. Its methods are for tests:
/// they panic, with the reason, if what they are asked cannot be done.
pub struct TestServer {
    /// `None` while it is stopped.
    running: Option<Server>,
    parts: Arc<Parts>,
    address: SocketAddr,
    /// Keeps the port from being given to anyone else while the server is stopped.
    _reservation: Option<Socket>,
}

/// Options for a [`TestServer`].
#[derive(Clone, Debug)]
#[must_use = "nothing runs until `start` is called"]
pub struct Builder {
    config: Config,
    release: Option<Release>,
    lenient: bool,
}

impl Builder {
    /// Behaves like an old release of memcached.
    pub fn emulate(self, release: Release) -> Self {
        Self {
            release: Some(release),
            ..self
        }
    }

    /// Accepts short forms, upper-case commands, and data ended by a line feed alone.
    pub fn lenient(self) -> Self {
        Self {
            lenient: true,
            ..self
        }
    }

    /// Sets the memory for items, in bytes. It is 64 MiB otherwise, taken only as needed.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.config.settings.memory_limit = bytes;
        self
    }

    /// Sets the length of the longest value. It is 1 MiB otherwise, as in memcached.
    pub fn max_value_len(mut self, bytes: usize) -> Self {
        self.config.settings.max_value_len = bytes;
        self
    }

    /// Starts the server.
    #[track_caller]
    pub fn start(self) -> TestServer {
        let mut config = self.config;
        let settings = &mut config.settings;
        settings.dialect = Dialect::of(self.release, self.lenient);
        let fits =
            settings.max_value_len <= settings.memory_limit / 2 && settings.memory_limit >= 1 << 20;
        assert!(
            fits,
            "the memory limit must be at least 1 MiB, and twice the longest value"
        );

        let (reservation, address) = or_panic(reserve_port().context("cannot find a free port"));
        settings.listen = vec![Listen::tcp(&address.ip().to_string(), address.port())];
        let mut server = TestServer {
            running: None,
            parts: Arc::new(Parts::new(config)),
            address,
            _reservation: platform::CAN_RESERVE_PORT.then_some(reservation),
        };
        server.restart();
        server
    }
}

fn reserve_port() -> std::io::Result<(Socket, SocketAddr)> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    socket.bind(&any_port.into())?;
    let address = socket.local_addr()?.as_socket().unwrap_or(any_port);
    Ok((socket, address))
}

#[track_caller]
fn or_panic<T>(result: Result<T, impl fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("test server: {error}"),
    }
}

impl TestServer {
    /// Starts a server that behaves like the current memcached.
    #[track_caller]
    pub fn start() -> Self {
        Self::builder().start()
    }

    /// Sets up a server with other options.
    pub fn builder() -> Builder {
        let settings = Settings {
            threads: 1,
            // A ring would cost more to set up than a test wins from it.
            event_loop: EventLoop::Epoll,
            test_mode: true,
            clock_stopped: true,
            ..Settings::standard()
        };
        Builder {
            config: Config::without_files(settings),
            release: None,
            lenient: false,
        }
    }

    /// Where it listens. Shown as text, that is the `HOST:PORT` that most clients take.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The time on its clock.
    pub fn now(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + self.parts.cache.clock.precisely()
    }

    /// Moves its clock on. Items whose time has come are gone when this returns.
    pub fn advance(&self, by: Duration) {
        self.parts.cache.clock.advance(by);
    }

    /// Stores a value with no flags that never expires. See [`TestServer::insert`].
    #[track_caller]
    pub fn set(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.insert(key, Item::new(value));
    }

    /// Stores an item, with no trace in the request log or in the counts of requests.
    #[track_caller]
    pub fn insert(&self, key: impl AsRef<[u8]>, item: Item) {
        or_panic(self.with_contents(|contents| contents.insert(key.as_ref(), &item)));
    }

    /// A key's value. See [`TestServer::item`].
    #[track_caller]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<Vec<u8>> {
        self.item(key).map(|item| item.value)
    }

    /// A key's item. Looking leaves no trace: not in the statistics, the log or the item.
    #[track_caller]
    pub fn item(&self, key: impl AsRef<[u8]>) -> Option<Item> {
        or_panic(self.with_contents(|contents| contents.item(key.as_ref())))
    }

    /// Every key, in order.
    pub fn keys(&self) -> Vec<Vec<u8>> {
        self.with_contents(|contents| contents.keys())
    }

    /// Evicts a key's item as if memory had run out, and says whether there was one.
    #[track_caller]
    pub fn evict(&self, key: impl AsRef<[u8]>) -> bool {
        or_panic(self.with_contents(|contents| contents.evict(key.as_ref())))
    }

    /// The requests received, oldest first: the last 10,000, or fewer if their keys exceed 8 MiB.
    pub fn requests(&self) -> Vec<Request> {
        self.test_mode().requests.list()
    }

    /// Empties the request log.
    pub fn clear_requests(&self) {
        self.test_mode().requests.clear();
    }

    /// Adds a fault. A request suffers at most one: the oldest that strikes it.
    #[track_caller]
    pub fn inject(&self, fault: Fault) {
        or_panic(self.test_mode().faults.add(fault));
    }

    /// The faults that are in force, with the counts that they have left.
    pub fn faults(&self) -> Vec<Fault> {
        self.test_mode().faults.list()
    }

    /// Removes all faults.
    pub fn clear_faults(&self) {
        self.test_mode().faults.clear();
    }

    /// Drops all items, faults, statistics and logged requests, and sets the clock back to the
    /// present. Connections stay open, but a request that is being delayed is never executed: its
    /// connection closes when its time comes.
    pub fn reset(&self) {
        let Parts {
            settings,
            cache,
            statistics,
            verbosity,
            ..
        } = &*self.parts;
        let _alone = cache.exclusively();
        self.test_mode()
            .reset(settings, cache, statistics, verbosity);
    }

    /// Closes all connections and refuses new ones, until it is restarted. Its other methods go on
    /// working.
    pub fn stop(&mut self) {
        self.running = None;
    }

    /// Stops if it is running, and starts again on the same port with its items.
    #[track_caller]
    pub fn restart(&mut self) {
        self.stop();
        let listeners = or_panic(net::bind(&self.parts.settings.listen));
        self.running = Some(or_panic(Server::run(&self.parts, listeners)));
    }

    /// Restarts as memcached does, with no items and no statistics. The clock, the faults and the
    /// request log stay.
    #[track_caller]
    pub fn restart_empty(&mut self) {
        self.stop();
        let cache = &self.parts.cache;
        cache.store.clear(cache.clock.now());
        self.parts.statistics.reset(cache);
        self.restart();
    }

    fn with_contents<R>(&self, action: impl FnOnce(&Contents<'_>) -> R) -> R {
        let _alone = self.parts.cache.exclusively();
        action(&Contents::of(&self.parts.cache))
    }

    fn test_mode(&self) -> &TestMode {
        self.parts
            .test_mode
            .as_deref()
            .expect("a test server is in test mode")
    }
}

impl fmt::Debug for TestServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TestServer").field(&self.address).finish()
    }
}
