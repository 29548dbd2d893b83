//! The flash tier, on real files.

mod capacity;
mod changes;
mod commands;
#[cfg(target_os = "linux")]
mod failures;
mod files;
mod model;
mod monitoring;
#[cfg(target_os = "linux")]
mod refusals;
mod restart;
#[allow(dead_code, unused_imports, reason = "other tests use the rest")]
#[path = "../server/support/mod.rs"]
mod support;

use std::ops::Range;

use rustix::process::Signal;

use support::{Client, Program, Scratch, TestServer, eventually, noise};

/// Every value that can move does so at once, and stays on flash.
const EAGER: &str = "ext_item_size=0,ext_item_age=0,ext_recache_rate=0";

/// The folder of one server after another.
struct Site(Scratch);

impl Site {
    fn new() -> Self {
        Self(Scratch::new())
    }

    fn file(&self) -> String {
        self.0.path("flash")
    }

    /// `more` follows the file's size.
    fn flags(&self, more: &str) -> String {
        format!("-o ext_path={}:{more}", self.file())
    }

    #[track_caller]
    fn start(&self, more: &str) -> (TestServer, Client) {
        let server = TestServer::new(&self.flags(more));
        let client = server.connect();
        (server, client)
    }

    /// Runs a server with `-e` for `work`, stops it with `signal`, and returns its log.
    #[track_caller]
    fn run(&self, flags: &str, signal: Signal, work: impl FnOnce(&mut Client)) -> String {
        let mut program = Program::serve(&format!("-m 4 -e {} {flags}", self.0.path("cache")));
        work(&mut program.connect());
        program.signal(signal);
        assert_eq!(program.wait().success(), signal == Signal::TERM);
        program.read("stderr")
    }

    /// Compiles a library to preload, and returns its path.
    #[cfg(target_os = "linux")]
    fn build(&self, code: &str) -> String {
        let (source, library) = (self.0.write("library.c", code), self.0.path("library.so"));
        let built = std::process::Command::new("cc")
            .args(["-shared", "-fPIC", "-o", &library, &source])
            .status();
        assert!(built.unwrap().success());
        library
    }

    /// Has the next reads wait for the disk.
    fn drop_from_page_cache(&self) {
        let file = std::fs::File::open(self.file()).unwrap();
        file.sync_all().unwrap();
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
    }
}

/// Waits until so many values are in the file.
#[track_caller]
fn await_written(client: &mut Client, values: u64) {
    eventually("the values are written", || {
        let stats = client.stats("");
        stats.number("extstore_objects_used") == values
            && stats.number("memlark_flash_backlog_bytes") == 0
    });
}

/// Stores a value of its own under `k` and each number.
#[track_caller]
fn write(client: &mut Client, numbers: Range<usize>, len: usize) {
    for n in numbers {
        let line = format!("set k{n} 0 0 {len} noreply\r\n");
        client.send([line.as_bytes(), &noise(n, len), b"\r\n"].concat());
    }
    client.play("");
}

/// The numbers whose items are there. Each value is checked, and looking is no use of it.
#[track_caller]
fn kept(client: &mut Client, numbers: Range<usize>, len: usize) -> Vec<usize> {
    let (numbers, mut found) = (Vec::from_iter(numbers), Vec::new());
    for numbers in numbers.chunks(200) {
        client.send(
            numbers
                .iter()
                .map(|n| format!("mg k{n} v u\r\n"))
                .collect::<String>(),
        );
        for &n in numbers {
            let line = client.line();
            if line != "EN" {
                assert_eq!(line, format!("VA {len}"));
                client.expect("", [&noise(n, len)[..], b"\r\n"].concat());
                found.push(n);
            }
        }
    }
    found
}
