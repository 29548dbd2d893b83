//! The `memlark` program, in a process of its own.

use std::fs::{self, File, Permissions};
use std::net::Ipv4Addr;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{Client, Scratch, event_loop_flag, eventually};

/// It is killed when it is dropped.
pub(crate) struct Program {
    child: Child,
    /// Holds `ports`, `stdout` and `stderr`, and is its working directory.
    pub(crate) files: Scratch,
}

impl Program {
    /// Runs it with these arguments, and no others but the choice of event loop.
    pub(crate) fn run(args: &str, env: &[(&str, &str)]) -> Self {
        let flag = event_loop_flag();
        let mut command = Command::new(env!("CARGO_BIN_EXE_memlark"));
        command.args(flag.split_whitespace().chain(args.split_whitespace()));
        Self::spawn(command, env)
    }

    /// Runs a command that starts it.
    pub(crate) fn spawn(mut command: Command, env: &[(&str, &str)]) -> Self {
        let files = Scratch::new();
        // With -u, another user writes the list of ports.
        fs::set_permissions(files.root(), Permissions::from_mode(0o1777)).unwrap();
        let child = command
            .current_dir(files.root())
            .env_remove("MEMCACHED_SASL_PWDB")
            .env_remove("MEMLARK_LISTEN")
            .env("MEMCACHED_PORT_FILENAME", files.path("ports"))
            .envs(env.iter().copied())
            .stdin(Stdio::null())
            .stdout(File::create(files.path("stdout")).unwrap())
            .stderr(File::create(files.path("stderr")).unwrap())
            .spawn()
            .unwrap();
        Self { child, files }
    }

    /// Runs it on a free port of 127.0.0.1.
    pub(crate) fn serve(flags: &str) -> Self {
        Self::run(&format!("-l 127.0.0.1 -p -1 {flags}"), &[])
    }

    /// One of its files, which is empty until it is written.
    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.files.path(name)).unwrap_or_default()
    }

    /// Waits until it is listening, and returns the port on a line such as `TCP INET: 11211`.
    #[track_caller]
    pub(crate) fn port(&self, kind: &str) -> u16 {
        eventually("it lists its ports", || !self.read("ports").is_empty());
        let (ports, label) = (self.read("ports"), format!("{kind}: "));
        let port = ports.lines().find_map(|line| line.strip_prefix(&label));
        port.expect(&ports).parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn connect(&self) -> Client {
        Client::connect((Ipv4Addr::LOCALHOST, self.port("TCP INET")).into())
    }

    #[track_caller]
    pub(crate) fn await_log(&self, text: &str) {
        eventually(&format!("it logs {text:?}"), || {
            self.read("stderr").contains(text)
        });
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub(crate) fn wait(&mut self) -> ExitStatus {
        eventually("it exits", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("memlark's log:\n{}", self.read("stderr"));
        }
    }
}
