//! The options of a test's servers.

use std::fs;
use std::sync::Arc;

use super::files::Files;
use super::{TestCluster, TestServer, or_panic};
use crate::config::{
    ClientAuth, Dialect, Endpoint, EventLoop, Listen, MOST_TEST_NODES, NodeList, Release, Settings,
    TestCertificates, TlsOptions,
};
use crate::error::{Context, Error};
use crate::server::{Config, Node};

/// Options for a [`TestServer`], or for each node of a [`TestCluster`].
#[derive(Clone, Debug)]
#[must_use = "nothing runs until `start` is called"]
pub struct Builder {
    memory_limit: usize,
    max_value_len: usize,
    release: Option<Release>,
    lenient: bool,
    login: Option<(String, String)>,
    tls: bool,
    unix_socket: bool,
}

impl TestServer {
    /// Starts a server that behaves like the current memcached.
    #[track_caller]
    pub fn start() -> Self {
        Self::builder().start()
    }

    /// Sets up a server with other options.
    pub fn builder() -> Builder {
        Builder::new()
    }
}

impl Builder {
    fn new() -> Self {
        let standard = Settings::standard();
        Self {
            memory_limit: standard.memory_limit,
            max_value_len: standard.max_value_len,
            release: None,
            lenient: false,
            login: None,
            tls: false,
            unix_socket: false,
        }
    }

    /// Behaves like an old release of memcached.
    pub fn emulate(mut self, release: Release) -> Self {
        self.release = Some(release);
        self
    }

    /// Accepts short forms of commands, upper-case commands, and data ended by `\n` without `\r`.
    /// memcached refuses all three.
    pub fn lenient(mut self) -> Self {
        self.lenient = true;
        self
    }

    /// Sets the memory for items, in bytes. The default is 64 MiB, which is allocated only as
    /// needed.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Sets the length of the longest value, in bytes. The default is 1 MiB, as in memcached.
    pub fn max_value_len(mut self, bytes: usize) -> Self {
        self.max_value_len = bytes;
        self
    }

    /// Requires clients to log in: text clients as with memcached's `-Y`, and binary clients by
    /// SASL, with CRAM-MD5 or PLAIN.
    pub fn password(mut self, user: &str, password: &str) -> Self {
        self.login = Some((user.to_owned(), password.to_owned()));
        self
    }

    /// Serves only TLS, with a new certificate for `localhost` and `127.0.0.1`. Clients must trust
    /// [`TestServer::ca_certificate`]. This needs the `tls` feature.
    #[cfg(feature = "tls")]
    pub fn tls(mut self) -> Self {
        self.tls = true;
        self
    }

    /// Listens at [`TestServer::socket_path`], and on no port.
    pub fn unix_socket(mut self) -> Self {
        self.unix_socket = true;
        self
    }

    /// Starts the server.
    #[track_caller]
    pub fn start(self) -> TestServer {
        let (config, files) = or_panic(self.config(None));
        TestServer::new(or_panic(Node::start(config, None)), files)
    }

    /// Starts a cluster of 1 to 64 nodes.
    #[track_caller]
    pub fn start_cluster(self, nodes: usize) -> TestCluster {
        let is_allowed = (1..=MOST_TEST_NODES).contains(&nodes);
        assert!(
            is_allowed,
            "a test cluster has 1 to {MOST_TEST_NODES} nodes"
        );
        let (config, files) = or_panic(self.config(Some(NodeList::OfTest(nodes))));
        TestCluster::new(config, files, nodes)
    }

    fn config(self, nodes: Option<NodeList>) -> Result<(Config, Option<Arc<Files>>), Error> {
        if self.max_value_len > self.memory_limit / 2 || self.memory_limit < 1 << 20 {
            let reason = "the memory limit must be at least 1 MiB, and twice the longest value";
            return Err(Error::new(reason));
        }
        if self.unix_socket && (self.tls || nodes.is_some()) {
            return Err(Error::new(
                "TLS and clusters need a port, not a Unix socket",
            ));
        }
        let mut settings = Settings {
            listen: vec![Listen::tcp("127.0.0.1", 0)],
            threads: 1,
            // Setting up io_uring would take longer than it saves in a test.
            event_loop: EventLoop::Epoll,
            memory_limit: self.memory_limit,
            max_value_len: self.max_value_len,
            test_mode: true,
            clock_stopped: true,
            dialect: Dialect::of(self.release, self.lenient),
            nodes,
            ..Settings::standard()
        };
        let needs_files = self.login.is_some() || self.tls || self.unix_socket;
        let files = needs_files.then(Files::new).transpose();
        let files = files.context("cannot make a temporary directory")?;
        if let Some(files) = &files {
            self.name_files(files, &mut settings)?;
        }
        Ok((Config::load(settings)?, files.map(Arc::new)))
    }

    fn name_files(&self, Files(directory): &Files, settings: &mut Settings) -> Result<(), Error> {
        if let Some((user, password)) = &self.login {
            let line = format!("{user}:{password}");
            if user.contains(':') || line.contains(['\r', '\n']) {
                let reason = "a user's name has no colon, and neither it nor a password a line end";
                return Err(Error::new(reason));
            }
            let path = directory.join("users");
            fs::write(&path, line).context("cannot write the password file")?;
            settings.auth.password_files = vec![path];
            (settings.auth.text, settings.auth.sasl) = (true, settings.dialect.binary);
        }
        if self.tls {
            let certificates = TestCertificates(directory.clone());
            settings.listen[0].tls = Some(ClientAuth::None);
            settings.tls = Some(TlsOptions {
                chain: Some(certificates.server()),
                ..TlsOptions::default()
            });
            settings.test_certificates = Some(certificates);
        }
        if self.unix_socket {
            let path = directory.join("socket");
            settings.listen[0].endpoint = Endpoint::Unix { path, mode: 0o700 };
        }
        Ok(())
    }
}
