//! The server that a Rust test starts.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use memlark_store::{MAX_KEY_LEN, Scan, SetError, Store, Time};
use socket2::{Domain, Socket, Type};

use super::{Fault, Harness, Item, Release, Request};
use crate::config::{Config, Dialect, Hold, Listen};
use crate::error::{Context, Error};
use crate::state::State;
use crate::{Server, net};

/// A server on a free loopback port, which stops when it is dropped.
///
/// Its clock starts at the present and stands still until it is [moved](Self::advance). It runs on
/// threads of its own, so it serves blocking and async clients alike. Its methods are for tests:
/// they panic, with the reason, if what they are asked cannot be done.
pub struct TestServer {
    /// `None` while it is stopped.
    running: Option<Server>,
    state: Arc<State>,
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
        self.config.memory_limit = bytes;
        self
    }

    /// Sets the length of the longest value. It is 1 MiB otherwise, as in memcached.
    pub fn max_value_len(mut self, bytes: usize) -> Self {
        self.config.max_value_len = bytes;
        self
    }

    /// Starts the server.
    #[track_caller]
    pub fn start(self) -> TestServer {
        let mut config = self.config;
        config.dialect = Dialect::of(self.release, self.lenient);
        let fits =
            config.max_value_len <= config.memory_limit / 2 && config.memory_limit >= 1 << 20;
        assert!(
            fits,
            "the memory limit must be at least 1 MiB, and twice the longest value"
        );

        let (reservation, address) = or_panic(reserve_port().context("cannot find a free port"));
        config.listen = vec![Listen::tcp(&address.ip().to_string(), address.port())];
        let mut server = TestServer {
            running: None,
            state: Arc::new(State::new(config)),
            address,
            // Only Linux lets a listener share its address with a socket that is merely bound.
            _reservation: cfg!(target_os = "linux").then_some(reservation),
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
fn or_panic<T>(result: Result<T, Error>) -> T {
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
        let config = Config {
            threads: 1,
            test_mode: true,
            clock_stopped: true,
            ..Config::standard()
        };
        Builder {
            config,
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
        SystemTime::UNIX_EPOCH + self.state.clock.precisely()
    }

    /// Moves its clock on. Items whose time has come are gone when this returns.
    pub fn advance(&self, by: Duration) {
        self.state.clock.advance(by);
    }

    /// Stores a value with no flags that never expires. See [`TestServer::insert`].
    #[track_caller]
    pub fn set(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        self.insert(key, Item::new(value));
    }

    /// Stores an item, with no trace in the request log or in the counts of requests.
    #[track_caller]
    pub fn insert(&self, key: impl AsRef<[u8]>, item: Item) {
        let key = checked(key.as_ref());
        let stored = self.with_store(|store, now| {
            store.restore(store.key(key), now, &item.value, item.attributes(now))
        });
        or_panic(stored.map_err(|error| match error {
            SetError::TooLarge => Error::new("the value is too long"),
            _ => Error::new("the cache is full"),
        }));
    }

    /// A key's value. See [`TestServer::item`].
    #[track_caller]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<Vec<u8>> {
        self.item(key).map(|item| item.value)
    }

    /// A key's item. Looking leaves no trace: not in the statistics, the log or the item.
    #[track_caller]
    pub fn item(&self, key: impl AsRef<[u8]>) -> Option<Item> {
        let key = checked(key.as_ref());
        self.with_store(|store, now| {
            let read = |item: memlark_store::Item<'_>| {
                self.is_visible(&item)
                    .then(|| Item::from_stored(&item, now))
            };
            store.inspect(store.key(key), now, read).flatten()
        })
    }

    /// Every key, in order.
    pub fn keys(&self) -> Vec<Vec<u8>> {
        let (mut keys, mut scan) = (Vec::new(), Scan::default());
        self.with_store(|store, now| {
            while store.scan(&mut scan, now, usize::MAX, |item| {
                keys.extend(self.is_visible(&item).then(|| item.key.to_vec()));
            }) {}
        });
        keys.sort_unstable();
        keys
    }

    /// Evicts a key's item as if memory had run out, and says whether there was one.
    #[track_caller]
    pub fn evict(&self, key: impl AsRef<[u8]>) -> bool {
        let key = checked(key.as_ref());
        self.with_store(|store, now| store.evict_key(store.key(key), now))
    }

    /// The requests received, oldest first: the last 10,000, or fewer if their keys exceed 8 MiB.
    pub fn requests(&self) -> Vec<Request> {
        self.harness().requests()
    }

    /// Empties the request log.
    pub fn clear_requests(&self) {
        self.harness().clear_requests();
    }

    /// Adds a fault. A request suffers at most one: the oldest that strikes it.
    #[track_caller]
    pub fn inject(&self, fault: Fault) {
        or_panic(self.harness().inject(fault).map_err(Error::new));
    }

    /// The faults that are in force, with the counts that they have left.
    pub fn faults(&self) -> Vec<Fault> {
        self.harness().faults()
    }

    /// Removes all faults.
    pub fn clear_faults(&self) {
        self.harness().clear_faults();
    }

    /// Drops all items, faults, statistics and logged requests, and sets the clock back to the
    /// present. Connections stay open.
    pub fn reset(&self) {
        let _alone = self.state.exclusively();
        self.harness().reset(&self.state);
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
        let listeners = or_panic(net::bind(&self.state.config));
        self.running = Some(or_panic(Server::run(Arc::clone(&self.state), listeners)));
    }

    /// Restarts as memcached does, with no items and no statistics. The clock, the faults and the
    /// request log stay.
    #[track_caller]
    pub fn restart_empty(&mut self) {
        self.stop();
        self.with_store(Store::clear);
        crate::stats::reset(&self.state);
        self.restart();
    }

    fn with_store<R>(&self, action: impl FnOnce(&Store, Time) -> R) -> R {
        let _alone = self.state.exclusively();
        action(&self.state.store, self.state.clock.now())
    }

    fn harness(&self) -> &Harness {
        self.state
            .harness
            .as_ref()
            .expect("a test server is in test mode")
    }

    /// An old release's hold on a deleted key is kept as a stale item.
    fn is_visible(&self, item: &memlark_store::Item<'_>) -> bool {
        !(item.attributes.stale && self.state.config.dialect.hold == Hold::Kept)
    }
}

#[track_caller]
fn checked(key: &[u8]) -> &[u8] {
    assert!(
        (1..=MAX_KEY_LEN).contains(&key.len()),
        "test server: a key has 1 to 250 bytes"
    );
    key
}

impl fmt::Debug for TestServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TestServer").field(&self.address).finish()
    }
}
