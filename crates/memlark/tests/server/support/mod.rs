//! Servers to test, and clients to talk to them.

mod client;
pub(crate) mod packet;
mod program;
mod seed;
mod server;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, thread};

pub(crate) use client::{Client, exchanges};
pub(crate) use program::Program;
pub(crate) use seed::seed;
pub(crate) use server::{TestServer, say_if_io_uring_is_refused, start, start_with_stopped_clock};

/// How long anything may take. Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) const MIB: usize = 1 << 20;

/// Waits for something that happens in the background.
#[track_caller]
pub(crate) fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !has_happened() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Says why this machine cannot run all of the present test. Unlike `eprintln!`, a write to the
/// stream is shown for a test that passes.
pub(crate) fn say_not_tested(reason: &str) {
    let test = thread::current().name().unwrap_or_default().to_owned();
    let line = format!("NOT TESTED in {test}: {reason}\n");
    io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Sends each piece once the server has read the one before, so that none are joined on the way.
/// `observer` is another client of that server.
pub(crate) fn send_apart<'a>(
    client: &mut Client,
    observer: &mut Client,
    pieces: impl IntoIterator<Item = &'a [u8]>,
) {
    let mut read = observer.stat("bytes_read");
    for piece in pieces {
        client.send(piece);
        read += piece.len() as u64;
        eventually("the piece is read", || {
            read += "stats \r\n".len() as u64;
            observer.stat("bytes_read") >= read
        });
    }
}

/// Bytes of every value, with no period that could hide a misplaced page.
pub(crate) fn noise(seed: usize, len: usize) -> Vec<u8> {
    let mut state = seed as u64;
    let next = |_| {
        state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        (state >> 56) as u8
    };
    (0..len).map(next).collect()
}

/// The value of `name=value` in a line of a dump or a log.
#[track_caller]
pub(crate) fn field<'a>(line: &'a str, name: &str) -> &'a str {
    let mut fields = line.split(' ').filter_map(|word| word.split_once('='));
    match fields.find(|&(it, _)| it == name) {
        Some((_, value)) => value,
        None => panic!("no {name} in {line:?}"),
    }
}

#[track_caller]
pub(crate) fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in {text:?}");
}

/// A directory that is removed when it is dropped.
pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn root(&self) -> PathBuf {
        self.0.path().to_owned()
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.root().join(name).display().to_string()
    }

    /// Writes a file, and returns its path.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::write(&path, contents).unwrap();
        path
    }
}

/// `MEMLARK_EVENT_LOOP` runs the tests on another event loop than the default.
fn event_loop_flag() -> String {
    std::env::var("MEMLARK_EVENT_LOOP").map_or(String::new(), |kind| format!("--event-loop {kind}"))
}
