//! Servers to test against, and a way to run the client.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::thread;

use memlark::{Address, Config, Server};

pub(crate) struct Memlark {
    _server: Server,
    pub(crate) address: String,
}

impl Memlark {
    pub(crate) fn start() -> Self {
        Self::with(&[])
    }

    pub(crate) fn with(flags: &[&str]) -> Self {
        let network: &[&str] = match flags.contains(&"-s") {
            true => &[],
            false => &["-l", "127.0.0.1", "-p", "-1"],
        };
        let args = [&["memlark", "-t", "1", "--test-mode"], network, flags].concat();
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

    pub(crate) fn ttl(&self, key: &str) -> i64 {
        self.talk(&format!("mg {key} t"))["HD t".len()..]
            .parse()
            .unwrap()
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
    let mut command = Command::new(env!("CARGO_BIN_EXE_memlark-cli"));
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
        let ran = self.run();
        assert_eq!((ran.status, ran.stderr.lines().count()), (2, 1), "{ran:?}");
        assert!(ran.stderr.contains(cause), "{}", ran.stderr);
        String::from_utf8(ran.stdout).unwrap()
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
