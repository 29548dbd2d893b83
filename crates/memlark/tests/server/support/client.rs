//! One connection, and the text protocol on it.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use super::{PATIENCE, eventually};

pub(crate) struct Client<S = TcpStream>(BufReader<S>);

/// The requests and replies of a script, which has a `request => reply` on each line. A `|` is a
/// line end, and each side ends with one. A request with no `=>` gets no reply.
pub(crate) fn exchanges(script: &str) -> impl Iterator<Item = (String, String)> {
    let wire = |text: &str| format!("{}\r\n", text.trim().replace('|', "\r\n"));
    let lines = script.lines().filter(|line| !line.trim().is_empty());
    lines.map(move |line| match line.split_once("=>") {
        Some((request, reply)) => (wire(request), wire(reply)),
        None => (wire(line), String::new()),
    })
}

/// The start of `bytes`, for a failure's message.
fn shown(bytes: &[u8]) -> String {
    bytes[..bytes.len().min(300)].escape_ascii().to_string()
}

impl Client {
    pub(crate) fn connect(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        Self::over(stream)
    }
}

impl<S: Read + Write> Client<S> {
    pub(crate) fn over(stream: S) -> Self {
        Self(BufReader::new(stream))
    }

    pub(crate) fn stream(&mut self) -> &mut S {
        self.0.get_mut()
    }

    pub(crate) fn try_send(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.stream().write_all(bytes.as_ref())?;
        self.stream().flush()
    }

    #[track_caller]
    pub(crate) fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.try_send(bytes).unwrap();
    }

    #[track_caller]
    pub(crate) fn read(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    /// The next line, without its end.
    #[track_caller]
    pub(crate) fn line(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        assert!(line.ends_with('\n'), "closed after {line:?}");
        line.trim_end_matches(['\r', '\n']).to_owned()
    }

    /// Sends a line, and returns the first line of the reply.
    #[track_caller]
    pub(crate) fn ask(&mut self, request: &str) -> String {
        self.send(format!("{request}\r\n"));
        self.line()
    }

    /// Sends a line, and returns the lines of the reply that come before `last`.
    #[track_caller]
    pub(crate) fn list(&mut self, request: &str, last: &str) -> Vec<String> {
        let (mut lines, mut line) = (Vec::new(), self.ask(request));
        while line != last {
            assert!(!line.contains("ERROR"), "{request}: {line}");
            lines.push(line);
            line = self.line();
        }
        lines
    }

    /// Sends `request`, and fails at the first byte that is not that of `reply`.
    #[track_caller]
    pub(crate) fn expect(&mut self, request: impl AsRef<[u8]>, reply: impl AsRef<[u8]>) {
        let (request, reply) = (request.as_ref(), reply.as_ref());
        self.send(request);
        let mut matched = 0;
        while matched < reply.len() {
            let got = self.0.fill_buf().unwrap_or_default();
            let len = got.len().min(reply.len() - matched);
            assert!(
                len > 0 && got[..len] == reply[matched..][..len],
                "\n    sent: {}\nexpected: {}\n     got: {}\nfrom byte {matched} of the reply",
                shown(request),
                shown(&reply[matched..]),
                shown(got),
            );
            self.0.consume(len);
            matched += len;
        }
    }

    /// Holds the conversation of a script (see [`exchanges`]), and checks that no more is said.
    /// In a reply, `t~60` stands for what is left by now of a life of 60 seconds.
    #[track_caller]
    pub(crate) fn play(&mut self, script: &str) {
        for (request, reply) in exchanges(script) {
            match reply.split_once(" t~") {
                Some((before, after)) => self.expect_life(&request, before, after),
                None => self.expect(request, reply),
            }
        }
        self.expect("version\r\n", "VERSION 1.6.45\r\n");
    }

    /// Expects a reply that has `t~` between two parts. It is exact until the clock first ticks.
    #[track_caller]
    fn expect_life(&mut self, request: &str, before: &str, after: &str) {
        fn split_number(text: &str) -> (u64, &str) {
            let rest = text.trim_start_matches(|it: char| it.is_ascii_digit());
            (text[..text.len() - rest.len()].parse().expect(text), rest)
        }

        self.expect(request, format!("{before} t"));
        let (line, (after, other_lines)) = (self.line(), after.split_once("\r\n").unwrap());
        let ((left, rest), (life, expected_rest)) = (split_number(&line), split_number(after));
        assert_eq!(rest, expected_rest, "{request}");
        self.expect("", other_lines);
        assert!(
            left == life || (left < life && life - left <= self.stat("uptime")),
            "{left} of {life} seconds are left: {request}"
        );
    }

    /// All that arrives until the server closes the connection, or resets it.
    #[track_caller]
    pub(crate) fn rest(&mut self) -> String {
        let mut rest = Vec::new();
        let failure = self.0.read_to_end(&mut rest).err().map(|it| it.kind());
        let timed_out = matches!(failure, Some(ErrorKind::WouldBlock | ErrorKind::TimedOut));
        assert!(!timed_out, "still open after {:?}", shown(&rest));
        String::from_utf8_lossy(&rest).into_owned()
    }

    #[track_caller]
    pub(crate) fn expect_closed(&mut self) {
        assert_eq!(self.rest(), "");
    }

    /// Sends a `set`, and returns its reply.
    #[track_caller]
    pub(crate) fn try_set(&mut self, key: &str, value: &[u8]) -> String {
        let line = format!("set {key} 0 0 {}\r\n", value.len());
        self.send([line.as_bytes(), value, b"\r\n"].concat());
        self.line()
    }

    #[track_caller]
    pub(crate) fn set(&mut self, key: &str, value: &[u8]) {
        assert_eq!(self.try_set(key, value), "STORED", "set {key}");
    }

    /// Stores `count` values of `len` bytes, under `prefix` and a number from 0.
    #[track_caller]
    pub(crate) fn fill(&mut self, prefix: &str, count: usize, len: usize, exptime: u32) {
        let value = "v".repeat(len);
        let set = |n| format!("set {prefix}{n} 0 {exptime} {len} noreply\r\n{value}\r\n");
        self.send((0..count).map(set).collect::<String>());
        self.play("");
    }

    /// Reads one item of the reply to a `get`.
    #[track_caller]
    pub(crate) fn expect_item(&mut self, key: &str, value: &[u8]) {
        let line = format!("VALUE {key} 0 {}\r\n", value.len());
        self.expect("", [line.as_bytes(), value, b"\r\n"].concat());
    }

    #[track_caller]
    pub(crate) fn expect_value(&mut self, key: &str, value: &[u8]) {
        self.send(format!("get {key}\r\n"));
        self.expect_item(key, value);
        self.expect("", "END\r\n");
    }

    #[track_caller]
    pub(crate) fn cas(&mut self, key: &str) -> u64 {
        let reply = self.ask(&format!("mg {key} c"));
        reply.strip_prefix("HD c").expect(&reply).parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn stats(&mut self, topic: &str) -> Stats {
        let mut stats = BTreeMap::new();
        for line in self.list(&format!("stats {topic}"), "END") {
            let figure = line.strip_prefix("STAT ").and_then(|it| it.split_once(' '));
            let (name, value) = figure.expect(&line);
            let earlier = stats.insert(name.to_owned(), value.to_owned());
            assert_eq!(earlier, None, "{name} is given twice");
        }
        Stats(stats)
    }

    #[track_caller]
    pub(crate) fn stat(&mut self, name: &str) -> u64 {
        self.stats("").number(name)
    }

    #[track_caller]
    pub(crate) fn await_stat(&mut self, name: &str, value: u64) {
        eventually(&format!("{name} is {value}"), || self.stat(name) == value);
    }
}

#[derive(Debug)]
pub(crate) struct Stats(pub(crate) BTreeMap<String, String>);

impl Stats {
    #[track_caller]
    pub(crate) fn text(&self, name: &str) -> &str {
        assert!(self.0.contains_key(name), "no {name} in {self:?}");
        &self.0[name]
    }

    #[track_caller]
    pub(crate) fn number(&self, name: &str) -> u64 {
        self.text(name).parse().unwrap()
    }

    /// Checks figures that are written as `name=value`, with spaces between them.
    #[track_caller]
    pub(crate) fn expect(&self, figures: &str) {
        for figure in figures.split_whitespace() {
            let (name, value) = figure.split_once('=').unwrap();
            assert_eq!(self.text(name), value, "{name}");
        }
    }
}
