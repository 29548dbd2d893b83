//! A server in the tests' own process.

use std::net::SocketAddr;

use memlark::{Address, Config, Server};

use super::{Client, event_loop_flag, say_not_tested};

/// Starts a server as it runs in production, and connects to it.
pub(crate) fn start(flags: &str) -> (TestServer, Client) {
    let server = TestServer::new(flags);
    let mut client = server.connect();
    // Once it has answered, it is counted as a connection.
    client.play("");
    (server, client)
}

/// Only for a test that moves the clock or needs it to stand still. Test mode serves one request at
/// a time, and not by the path that requests take in production.
pub(crate) fn start_with_stopped_clock(flags: &str) -> (TestServer, Client) {
    let (server, mut client) = start(&format!("--test-mode {flags}"));
    client.play("debugtime p => OK");
    (server, client)
}

/// For a test that is meant for io_uring, and runs on epoll where the kernel refuses that.
pub(crate) fn say_if_io_uring_is_refused() {
    if let Err(refusal) = TestServer::try_new("--event-loop io_uring") {
        say_not_tested(&refusal);
    }
}

/// It stops when it is dropped.
pub(crate) struct TestServer(Server);

impl TestServer {
    /// Listens on a free port of 127.0.0.1, unless the flags name other addresses.
    #[track_caller]
    pub(crate) fn new(flags: &str) -> Self {
        Self::try_new(flags).unwrap()
    }

    /// Why a server does not start with these flags.
    #[track_caller]
    pub(crate) fn refusal(flags: &str) -> String {
        let refusal = Self::try_new(flags).err();
        refusal.unwrap_or_else(|| panic!("it started with {flags}"))
    }

    fn try_new(flags: &str) -> Result<Self, String> {
        let has_address = flags.split_whitespace().any(|word| word == "-l");
        let address = if has_address { "" } else { "-l 127.0.0.1" };
        let line = format!("memlark -p -1 -t 2 {} {address} {flags}", event_loop_flag());
        let config = Config::from_args(line.split_whitespace()).map_err(|it| it.to_string())?;
        Server::start(config).map(Self).map_err(|it| it.to_string())
    }

    /// The TCP addresses, in the order of `-l`.
    pub(crate) fn tcp(&self) -> Vec<SocketAddr> {
        let tcp = |address: &Address| match address {
            Address::Tcp(address) => Some(*address),
            _ => None,
        };
        self.0.addresses().iter().filter_map(tcp).collect()
    }

    pub(crate) fn udp(&self) -> Option<SocketAddr> {
        self.0.addresses().iter().find_map(|address| match address {
            Address::Udp(address) => Some(*address),
            _ => None,
        })
    }

    pub(crate) fn http(&self) -> SocketAddr {
        let http = self.0.addresses().iter().find_map(|address| match address {
            Address::Http(address) => Some(*address),
            _ => None,
        });
        http.expect("it was started without --http")
    }

    pub(crate) fn connect(&self) -> Client {
        Client::connect(self.tcp()[0])
    }
}
