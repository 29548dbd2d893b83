//! A client whose tests read like a conversation. In its text, `|` stands for CR LF.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use memlark::testing::TestServer;

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

pub(crate) fn text(conversation: &str) -> Vec<u8> {
    conversation.replace('|', "\r\n").into()
}

#[track_caller]
pub(crate) fn eventually(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "it never happened");
        thread::sleep(Duration::from_millis(1));
    }
}

/// A new server, and a client of it.
pub(crate) fn start() -> (TestServer, Client) {
    let server = TestServer::start();
    let client = Client::of(&server);
    (server, client)
}

pub(crate) struct Client(BufReader<TcpStream>);

impl Client {
    pub(crate) fn of(server: &TestServer) -> Self {
        Self::at(server.address())
    }

    pub(crate) fn at(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(stream))
    }

    pub(crate) fn send(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, expected: &[u8]) {
        let mut received = Vec::new();
        let mut reply = (&mut self.0).take(expected.len() as u64);
        let ending = reply.read_to_end(&mut received);
        assert_eq!(shown(&received), shown(expected), "{ending:?}");
    }

    #[track_caller]
    pub(crate) fn expect_close_after(&mut self, expected: &[u8]) {
        let mut received = Vec::new();
        self.0.read_to_end(&mut received).unwrap();
        assert_eq!(shown(&received), shown(expected));
    }

    /// Whether the connection is open, with nothing to read.
    pub(crate) fn is_silent(&mut self) -> bool {
        self.0.get_ref().set_nonblocking(true).unwrap();
        let read = self.0.fill_buf().map(<[u8]>::len);
        self.0.get_ref().set_nonblocking(false).unwrap();
        read.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }

    #[track_caller]
    pub(crate) fn line(&mut self) -> String {
        let mut line = String::new();
        assert_ne!(self.0.read_line(&mut line).unwrap(), 0, "closed");
        line.replace("\r\n", "|")
    }

    /// The whole reply to some requests. A control command marks its end, since no fault, log or
    /// old release minds one.
    #[track_caller]
    pub(crate) fn ask(&mut self, requests: &str) -> String {
        self.send(&text(&format!("{requests}debugtime|")));
        let mut reply = String::new();
        loop {
            match self.line() {
                line if line.starts_with("TIME ") => break,
                line => reply += &line,
            }
        }
        self.expect(b"END\r\n");
        reply
    }

    #[track_caller]
    pub(crate) fn converse(&mut self, exchanges: &[(&str, &str)]) {
        for (requests, reply) in exchanges {
            assert_eq!(self.ask(requests), *reply, "to {requests:?}");
        }
    }

    pub(crate) fn stats(&mut self) -> BTreeMap<String, String> {
        let pair = |line: &str| {
            let (name, value) = line.strip_prefix("STAT ")?.split_once(' ')?;
            Some((name.to_owned(), value.to_owned()))
        };
        self.ask("stats|").split('|').filter_map(pair).collect()
    }
}

fn shown(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string()
}
