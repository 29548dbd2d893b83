//! The server that a Rust test starts.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use memlark_protocol::StatsRequest;

use super::files::Files;
use super::or_panic;
use crate::address::Address;
use crate::faults::{Contents, Fault, Item, Request, TestMode};
use crate::server::Node;

/// A server on a free loopback port, which stops when it is dropped.
///
/// Its clock starts at the present and stands still until it is [moved](Self::advance). It runs on
/// threads of its own, so it serves blocking and async clients alike. Its methods are for tests:
/// they panic, with the reason, if what they are asked cannot be done.
///
/// Each method first lets the server finish what clients have sent, so even a `noreply` write takes
/// effect before the test's next step.
pub struct TestServer {
    pub(super) node: Node,
    _files: Option<Arc<Files>>,
}

impl TestServer {
    pub(super) fn new(node: Node, _files: Option<Arc<Files>>) -> Self {
        Self { node, _files }
    }

    /// The server's TCP address. `to_string()` gives the `HOST:PORT` that most clients take.
    #[track_caller]
    pub fn address(&self) -> SocketAddr {
        let address = self.node.tcp_address();
        or_panic(address.ok_or("it has no port; use `socket_path`"))
    }

    /// The path of the server's [Unix socket](super::Builder::unix_socket).
    #[track_caller]
    pub fn socket_path(&self) -> &Path {
        match &self.node.addresses[0] {
            Address::Unix(path) => path,
            _ => or_panic(Err("it has no Unix socket; use `address`")),
        }
    }

    /// The CA certificate, in PEM, that clients must trust to connect [with TLS](super::Builder::tls).
    #[cfg(feature = "tls")]
    #[track_caller]
    pub fn ca_certificate(&self) -> String {
        let files = self.node.parts.settings.test_certificates.as_ref();
        let files = or_panic(files.ok_or("it was started without `tls`"));
        or_panic(std::fs::read_to_string(files.authority()))
    }

    /// The time on the server's clock.
    pub fn now(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + self.alone(|test_mode| test_mode.group.unix_time())
    }

    /// Moves the server's clock forward. Items that expire in that time are gone when this returns.
    pub fn advance(&self, by: Duration) {
        self.alone(|_| self.node.parts.cache.clock.advance(by));
    }

    /// Sets the server's clock. A later time acts like [`TestServer::advance`]. An earlier time
    /// does not change any item's remaining time to live.
    #[track_caller]
    pub fn set_time(&self, time: SystemTime) {
        let time = time.duration_since(SystemTime::UNIX_EPOCH);
        let time = or_panic(time.map_err(|_| "the clock cannot be set before 1970"));
        self.alone(|test_mode| test_mode.group.set_unix_time(time));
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
        self.settled().requests.list()
    }

    /// Empties the request log.
    pub fn clear_requests(&self) {
        self.settled().requests.clear();
    }

    /// The reply to `stats`. This call is not logged or counted, and no fault strikes it.
    pub fn stats(&self) -> BTreeMap<String, String> {
        self.settled();
        let statistics = self.node.stats(StatsRequest::General);
        statistics.into_iter().flatten().collect()
    }

    /// Adds a fault. If several faults would strike a request, only the oldest does.
    #[track_caller]
    pub fn inject(&self, fault: Fault) {
        or_panic(self.settled().faults.add(fault));
    }

    /// The faults that are in force, each with what remains of its `count` and `skip`.
    pub fn faults(&self) -> Vec<Fault> {
        self.settled().faults.list()
    }

    /// Removes all faults.
    pub fn clear_faults(&self) {
        self.settled().faults.clear();
    }

    /// Closes the connections that have no request under way, as a firewall or an idle timeout
    /// would, and says how many there were.
    pub fn close_idle_connections(&self) -> usize {
        self.node.test_mode().settle(true).closed()
    }

    /// Drops all items, faults, statistics and logged requests, and sets the clock back to the
    /// present unless other nodes share it. Connections stay open, with one exception: a request
    /// that a fault is delaying is never executed, and its connection closes when the delay ends.
    pub fn reset(&self) {
        self.alone(TestMode::reset);
    }

    /// Closes all connections and refuses new ones, until the server is restarted. The other
    /// methods, such as `get` and `requests`, still work.
    pub fn stop(&mut self) {
        self.settled();
        self.node.stop();
    }

    /// Stops the server if it is running, and starts it again on the same port with the same items.
    #[track_caller]
    pub fn restart(&mut self) {
        self.settled();
        or_panic(self.node.restart(true));
    }

    /// Restarts as memcached does, with no items and no statistics. The clock, the faults and the
    /// request log stay.
    #[track_caller]
    pub fn restart_empty(&mut self) {
        self.settled();
        or_panic(self.node.restart(false));
    }

    fn with_contents<R>(&self, action: impl FnOnce(&Contents<'_>) -> R) -> R {
        self.alone(|_| action(&Contents::of(&self.node.parts.cache)))
    }

    /// Runs `action` once the server has settled, and keeps the workers out meanwhile.
    pub(super) fn alone<R>(&self, action: impl FnOnce(&TestMode) -> R) -> R {
        let test_mode = self.settled();
        let _alone = self.node.parts.cache.exclusively();
        action(test_mode)
    }

    /// Waits until the server has finished what clients have sent.
    pub(super) fn settled(&self) -> &TestMode {
        let test_mode = self.node.test_mode();
        test_mode.settle(false);
        test_mode
    }
}

impl fmt::Debug for TestServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = f.debug_tuple("TestServer");
        match self.node.tcp_address() {
            Some(address) => tuple.field(&address).finish(),
            None => tuple.field(&self.socket_path()).finish(),
        }
    }
}
