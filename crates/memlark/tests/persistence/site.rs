//! A place where one server after another keeps its cache.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::Signal;

use crate::support::{Client, Program, Scratch, TestServer, assert_contains, eventually};

pub(crate) struct Site {
    scratch: Scratch,
    /// The file of `-e`, or the directory of `--data-dir`.
    pub(crate) path: PathBuf,
    is_warm: bool,
}

/// Files by name.
pub(crate) type Files = BTreeMap<String, Vec<u8>>;

impl Site {
    fn new(is_warm: bool) -> Self {
        let scratch = Scratch::new();
        let path = scratch.root().join("cache");
        Self {
            scratch,
            path,
            is_warm,
        }
    }

    pub(crate) fn warm() -> Self {
        Self::new(true)
    }

    pub(crate) fn durable() -> Self {
        Self::new(false)
    }

    pub(crate) fn both() -> [Self; 2] {
        [Self::warm(), Self::durable()]
    }

    fn flags(&self, more: &str) -> String {
        let flag = if self.is_warm { "-e" } else { "--data-dir" };
        format!("{flag} {} {more}", self.path.display())
    }

    /// Starts the program, and does not wait for it.
    pub(crate) fn spawn(&self, flags: &str, env: &[(&str, &str)]) -> Program {
        Program::run(
            &format!("-l 127.0.0.1 -p -1 -t 2 {}", self.flags(flags)),
            env,
        )
    }

    #[track_caller]
    pub(crate) fn start(&self, flags: &str) -> (Program, Client) {
        let program = self.spawn(flags, &[]);
        let client = program.connect();
        (program, client)
    }

    /// Runs a server for `work`, and ends it as roughly as its mode allows.
    #[track_caller]
    pub(crate) fn run<R>(&self, flags: &str, work: impl FnOnce(&mut Client) -> R) -> R {
        let (program, mut client) = self.start(flags);
        let result = work(&mut client);
        if self.is_warm {
            stop(program);
        }
        result
    }

    #[track_caller]
    pub(crate) fn play(&self, flags: &str, script: &str) {
        self.run(flags, |client| client.play(script));
    }

    /// A server in this process, which is quicker to start.
    #[track_caller]
    pub(crate) fn embed(&self) -> TestServer {
        TestServer::new(&self.flags(""))
    }

    /// Checks that no server starts, for this cause, and that the files stay as they are.
    #[track_caller]
    pub(crate) fn expect_refusal(&self, cause: &str) -> String {
        let before = self.files();
        let refusal = TestServer::refusal(&self.flags(""));
        assert_contains(&refusal, cause);
        assert!(self.files() == before, "files changed: {refusal}");
        refusal
    }

    pub(crate) fn directory(&self) -> PathBuf {
        match self.is_warm {
            true => self.scratch.root(),
            false => self.path.clone(),
        }
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.directory().join(name)
    }

    pub(crate) fn journal(&self, number: u32) -> PathBuf {
        self.file(&format!("journal-{number:08}"))
    }

    /// The names of the files, but for the lock.
    pub(crate) fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.directory()).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| !name.ends_with("lock")).collect();
        names.sort();
        names
    }

    pub(crate) fn files(&self) -> Files {
        let with_contents = |name: String| (name.clone(), fs::read(self.file(&name)).unwrap());
        self.names().into_iter().map(with_contents).collect()
    }

    /// Leaves it with just these files.
    pub(crate) fn restore(&self, files: &Files) {
        fs::create_dir_all(self.directory()).unwrap();
        for name in self.names() {
            fs::remove_file(self.file(&name)).unwrap();
        }
        for (name, contents) in files {
            fs::write(self.file(name), contents).unwrap();
        }
    }
}

/// Stops a server cleanly, and returns its log.
#[track_caller]
pub(crate) fn stop(mut program: Program) -> String {
    program.signal(Signal::TERM);
    assert!(program.wait().success());
    program.read("stderr")
}

pub(crate) fn len_of(path: &Path) -> u64 {
    fs::metadata(path).unwrap().len()
}

/// Writes to one key until the server has made another snapshot, and then deletes it.
pub(crate) fn compact(client: &mut Client) {
    let before = client.stat("memlark_compactions");
    eventually("it compacts", || {
        let stats = client.stats("");
        if stats.number("memlark_journal_bytes") <= stats.number("limit_maxbytes") / 2 {
            client.set("churn", &[0; 200_000]);
        }
        stats.number("memlark_compactions") > before
    });
    client.play("delete churn => DELETED");
}

/// Has the housekeeper do all that it would.
pub(crate) fn tidy(client: &mut Client) {
    client.play("lru_crawler crawl all => OK");
    client.await_stat("lru_crawler_running", 0);
}

/// The numbers below `count` for which there is an item under `prefix` and the number. Looking does
/// not count as a use.
pub(crate) fn present(client: &mut Client, prefix: &str, count: usize) -> Vec<usize> {
    let (numbers, mut found) = ((0..count).collect::<Vec<_>>(), Vec::new());
    for numbers in numbers.chunks(1000) {
        let get = |number| format!("mg {prefix}{number} u\r\n");
        client.send(numbers.iter().map(get).collect::<String>());
        found.extend(numbers.iter().filter(|_| client.line() != "EN"));
    }
    found
}

#[track_caller]
pub(crate) fn ttl(client: &mut Client, key: &str) -> u64 {
    let reply = client.ask(&format!("mg {key} t"));
    reply.strip_prefix("HD t").expect(&reply).parse().unwrap()
}
