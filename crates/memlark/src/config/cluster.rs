//! The settings for several nodes, and for a test that controls them.

use std::path::PathBuf;

/// Which nodes `config get cluster` lists.
#[derive(Clone, Debug)]
pub(crate) enum NodeList {
    Given(Vec<String>),
    File(PathBuf),
    /// The nodes of a test cluster, which starts with this many.
    OfTest(usize),
}

/// Each node of a test cluster has threads and memory of its own.
pub(crate) const MOST_TEST_NODES: usize = 64;

/// Each connection to the port of `--control` has a thread.
pub(crate) const MOST_CONTROL_CONNECTIONS: usize = 128;

/// A directory of certificates that are made for a test.
#[derive(Clone, Debug)]
pub(crate) struct TestCertificates(pub(crate) PathBuf);

impl TestCertificates {
    /// The CA certificate, which signs the server's and the client's.
    pub(crate) fn authority(&self) -> PathBuf {
        self.0.join("ca.pem")
    }

    /// A certificate and its key.
    pub(crate) fn server(&self) -> PathBuf {
        self.0.join("server.pem")
    }

    /// A certificate and its key.
    #[cfg(feature = "tls")]
    pub(crate) fn client(&self) -> PathBuf {
        self.0.join("client.pem")
    }
}
