//! Servers to test against, and a way to run the client.

use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::thread;

use memlark::{Address, Config, Server};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const PROGRAM: &str = env!("CARGO_BIN_EXE_memlark-cli");

pub(crate) struct Memlark {
    _server: Server,
    pub(crate) address: String,
}

impl Memlark {
    pub(crate) fn start() -> Self {
        Self::with(&[])
    }

    /// Only for a test that moves the clock.
    pub(crate) fn in_test_mode() -> Self {
        Self::with(&["--test-mode"])
    }

    pub(crate) fn with(flags: &[&str]) -> Self {
        let network: &[&str] = match flags.contains(&"-s") {
            true => &[],
            false => &["-l", "127.0.0.1", "-p", "-1"],
        };
        let args = [&["memlark", "-t", "1"], network, flags].concat();
        let server = Server::start(Config::from_args(args).unwrap()).unwrap();
        let address = match &server.addresses()[0] {
            Address::Tcp(address) => address.to_string(),
            other => other.to_string(),
        };
        Self {
            _server: server,
            address,
        }
    }

    pub(crate) fn cli(&self, args: &[&str]) -> Cli {
        cli(&self.address, args)
    }

    /// Sends requests without the client, and returns every reply.
    pub(crate) fn talk(&self, requests: &str) -> String {
        let mut socket = TcpStream::connect(&self.address).unwrap();
        write!(socket, "{requests}\r\nquit\r\n").unwrap();
        let mut replies = Vec::new();
        socket.read_to_end(&mut replies).unwrap();
        replies.trim_ascii_end().escape_ascii().to_string()
    }

    /// Stores `key:0`, `key:1` and so on, each with its number as its value.
    pub(crate) fn fill(&self, count: usize) {
        let set = |n: usize| format!("set key:{n} 0 0 {} noreply\r\n{n}\r\n", n.to_string().len());
        assert_eq!(
            self.talk(&((0..count).map(set).collect::<String>() + "mn")),
            "MN"
        );
    }

    pub(crate) fn stat(&self, name: &str) -> u64 {
        self.cli(&["stats"]).json()["stats"][name].as_u64().unwrap()
    }

    pub(crate) fn ttl(&self, key: &str) -> i64 {
        self.talk(&format!("mg {key} t"))["HD t".len()..]
            .parse()
            .unwrap()
    }
}

/// A port that refuses connections. One end of a connection holds it, so no server can take it.
pub(crate) struct ClosedPort {
    _ends: (TcpListener, TcpStream),
    pub(crate) address: String,
}

impl ClosedPort {
    pub(crate) fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let holder = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        Self {
            address: holder.local_addr().unwrap().to_string(),
            _ends: (listener, holder),
        }
    }

    pub(crate) fn cli(&self, args: &[&str]) -> Cli {
        cli(&self.address, args)
    }
}

/// A server that answers each line with what `reply` gives, or hangs up on `None`.
pub(crate) fn fake(reply: impl Fn(&str) -> Option<Vec<u8>> + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    thread::spawn(move || {
        for socket in listener.incoming().map_while(Result::ok) {
            let reply = reply.clone();
            thread::spawn(move || {
                let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                lines
                    .map_while(|line| reply(&line))
                    .try_for_each(|bytes| (&socket).write_all(&bytes))
            });
        }
    });
    address
}

pub(crate) struct Cli {
    pub(crate) command: Command,
    input: Vec<u8>,
}

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: i32,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

pub(crate) fn cli(servers: &str, args: &[&str]) -> Cli {
    with_arguments(Command::new(PROGRAM), servers, args)
}

/// The client, started by a shell that has first run `setup`.
pub(crate) fn cli_after(setup: &str, servers: &str, args: &[&str]) -> Cli {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &format!(r#"{setup}; exec "$0" "$@""#), PROGRAM]);
    with_arguments(shell, servers, args)
}

fn with_arguments(mut command: Command, servers: &str, args: &[&str]) -> Cli {
    command.env_clear().env("MEMLARK_TIMEOUT", "60s");
    command.args(["-s", servers]).args(args);
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let input = Vec::new();
    Cli { command, input }
}

impl Cli {
    pub(crate) fn input(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.input = bytes.as_ref().into();
        self
    }

    pub(crate) fn env(mut self, name: &str, value: &str) -> Self {
        self.command.env(name, value);
        self
    }

    pub(crate) fn run(mut self) -> Ran {
        let mut child = self.command.spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        // The client may rightly end before it has read all of this.
        thread::spawn(move || stdin.write_all(&self.input));
        let output = child.wait_with_output().unwrap();
        Ran {
            status: output.status.code().unwrap(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// For a command that goes on until it is stopped.
    pub(crate) fn start(mut self) -> Running {
        let mut child = self.command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(&self.input).unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Running { child, lines }
    }

    /// Its output, after checking its status and that its one line of complaint has `remark` in it.
    #[track_caller]
    pub(crate) fn remarks(self, status: i32, remark: &str) -> String {
        let ran = self.run();
        assert_eq!(
            (ran.status, ran.stderr.lines().count()),
            (status, 1),
            "{ran:?}"
        );
        assert!(ran.stderr.contains(remark), "{}", ran.stderr);
        String::from_utf8(ran.stdout).unwrap()
    }

    /// Its output, after checking its status and that it had no complaint.
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> String {
        let ran = self.run();
        assert_eq!((ran.status, &*ran.stderr), (status, ""));
        String::from_utf8(ran.stdout).unwrap()
    }

    #[track_caller]
    pub(crate) fn ok(self) -> String {
        self.exits(0)
    }

    /// Checks for status 2 and one line of error that has `cause` in it, and returns the output.
    #[track_caller]
    pub(crate) fn fails_with(self, cause: &str) -> String {
        self.remarks(2, cause)
    }

    #[track_caller]
    pub(crate) fn json(mut self) -> serde_json::Value {
        self.command.arg("--json");
        self.ok().parse().unwrap()
    }
}

/// It is killed on drop.
pub(crate) struct Running {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Running {
    /// The next line that has `text` in it.
    #[track_caller]
    pub(crate) fn line_with(&mut self, text: &str) -> String {
        // Enough for any wait, and an end to one that is in vain.
        let mut lines = self.lines.by_ref().take(1000).map(Result::unwrap);
        lines.find(|line| line.contains(text)).expect(text)
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    /// Its status, the rest of its output, and its complaints.
    pub(crate) fn wait(&mut self) -> (ExitStatus, Vec<String>, String) {
        let rest = self.lines.by_ref().map(Result::unwrap).collect();
        let stderr = std::io::read_to_string(self.child.stderr.take().unwrap()).unwrap();
        (self.child.wait().unwrap(), rest, stderr)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// A folder that is removed on drop.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub(crate) fn file_count(&self) -> usize {
        self.0.path().read_dir().unwrap().count()
    }
}
