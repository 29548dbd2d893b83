//! A server under test: its program, and a running copy on a free loopback port.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempDir;

use crate::cores::Core;
use crate::launch::Launch;
use crate::process::Process;
use crate::procfs;
use crate::stream::{Certificate, PATIENCE, Stream};

pub(crate) struct Program {
    pub(crate) launch: Launch,
    /// Name and version, as the program prints them.
    pub(crate) version: String,
    pub(crate) is_peer: bool,
}

pub(crate) struct Server {
    pub(crate) process: Process,
    pub(crate) address: SocketAddr,
    certificate: Option<Certificate>,
    _data: Option<TempDir>,
}

impl Program {
    pub(crate) fn new(launch: Launch, is_peer: bool) -> Result<Self> {
        Ok(Self {
            version: launch.version()?,
            launch,
            is_peer,
        })
    }

    /// Starts the server with its default number of threads, on any core.
    pub(crate) fn start(&self, memory_mib: usize) -> Result<Server> {
        self.start_with(memory_mib, &[])
    }

    /// Starts the server with one worker, and all of its threads on one core.
    pub(crate) fn start_pinned(&self, memory_mib: usize) -> Result<Server> {
        Core::Server.run(|| self.start_with(memory_mib, &["-t", "1"]))
    }

    /// The same with a journal, unless it is the peer, which has none.
    pub(crate) fn start_pinned_with_journal(&self, memory_mib: usize) -> Result<Server> {
        if self.is_peer {
            return self.start_pinned(memory_mib);
        }
        let directory = TempDir::new()?;
        let flags = ["-t", "1", "--data-dir", &directory.path().to_string_lossy()];
        let mut server = Core::Server.run(|| self.start_with(memory_mib, &flags))?;
        server._data = Some(directory);
        Ok(server)
    }

    /// The same, serving TLS.
    pub(crate) fn start_pinned_with_tls(&self, memory_mib: usize) -> Result<Server> {
        let certificate = Certificate::new()?;
        let [on, option, files] = certificate.server_flags();
        let flags = ["-t", "1", &on, &option, &files];
        let mut server = Core::Server.run(|| self.start_with(memory_mib, &flags))?;
        server.certificate = Some(certificate);
        Ok(server)
    }

    pub(crate) fn start_with(&self, memory_mib: usize, flags: &[&str]) -> Result<Server> {
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let mut command = self.launch.command(address.port(), memory_mib, flags)?;
        let process = Process::spawn(command.stdin(Stdio::null()).stdout(Stdio::null()))
            .context("starting the server")?;
        let server = Server {
            process,
            address,
            certificate: None,
            _data: None,
        };
        server.await_listening()?;
        Ok(server)
    }
}

impl Server {
    pub(crate) fn connect(&self) -> Result<Stream> {
        Stream::connect(self.address, self.certificate.as_ref())
    }

    /// Waits for background work to end, which would otherwise take the core from the other server.
    /// After a burst of sets, memcached sorts its LRU lists for seconds.
    pub(crate) fn await_idle(&self) -> Result<()> {
        const WINDOW: Duration = Duration::from_millis(100);
        const IDLE_CPU_TIME: Duration = Duration::from_millis(2);

        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            let before = procfs::cpu_time(self.process.id)?;
            thread::sleep(WINDOW);
            if procfs::cpu_time(self.process.id)? < before + IDLE_CPU_TIME {
                return Ok(());
            }
        }
        eprintln!("warning: a server stays busy without requests and may slow the other one");
        Ok(())
    }

    fn await_listening(&self) -> Result<()> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            thread::sleep(Duration::from_millis(10));
            if let Some(status) = self.process.exit_status() {
                bail!("the server stopped while starting ({status})");
            }
            if TcpStream::connect_timeout(&self.address, PATIENCE).is_ok() {
                return Ok(());
            }
            ensure!(
                Instant::now() < deadline,
                "the server does not listen on {}",
                self.address
            );
        }
    }
}
