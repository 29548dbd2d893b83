//! The several servers that a Rust test starts.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::files::Files;
use super::{TestServer, or_panic};
use crate::server::{Cluster, Config};

/// Several [`TestServer`]s with one clock, each of which lists them all for `config get cluster`.
///
/// Each node has its own items, faults and request log. A stopped node stays listed, as a failed
/// node of ElastiCache does. Adding or removing a node raises the list's version.
///
/// ```
/// use memlark::testing::{Fault, TestCluster};
///
/// let mut cluster = TestCluster::start(3);
/// // Point the code under test at `cluster.addresses()`.
/// cluster.node(0).inject(Fault::hang());
/// cluster.node_mut(1).stop();
/// ```
pub struct TestCluster {
    nodes: Vec<TestServer>,
    shared: Cluster,
    files: Option<Arc<Files>>,
}

impl TestCluster {
    /// Starts 1 to 64 nodes. [`Builder::start_cluster`](super::Builder::start_cluster) gives them
    /// other options.
    #[track_caller]
    pub fn start(nodes: usize) -> Self {
        TestServer::builder().start_cluster(nodes)
    }

    #[track_caller]
    pub(super) fn new(config: Config, files: Option<Arc<Files>>, nodes: usize) -> Self {
        let mut cluster = Self {
            nodes: Vec::new(),
            shared: Cluster::new(config),
            files,
        };
        for _ in 0..nodes {
            cluster.start_node();
        }
        cluster.publish();
        cluster
    }

    /// The nodes, in the order in which they were added.
    pub fn nodes(&self) -> &[TestServer] {
        &self.nodes
    }

    /// The node at this index in [`TestCluster::nodes`].
    #[track_caller]
    pub fn node(&self, index: usize) -> &TestServer {
        &self.nodes[index]
    }

    /// The node at this index, borrowed mutably so that it can be stopped or restarted.
    #[track_caller]
    pub fn node_mut(&mut self, index: usize) -> &mut TestServer {
        &mut self.nodes[index]
    }

    /// Where the nodes listen.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.nodes.iter().map(TestServer::address).collect()
    }

    /// Starts another node, with no items.
    #[track_caller]
    pub fn add_node(&mut self) -> &TestServer {
        self.node(0).settled();
        self.start_node();
        self.publish();
        self.node(self.nodes.len() - 1)
    }

    /// Stops a node and removes it from the cluster. The index of each later node falls by one.
    /// Panics if this is the only node.
    #[track_caller]
    pub fn remove_node(&mut self, index: usize) {
        assert!(self.nodes.len() > 1, "the last node cannot be removed");
        self.node(index).settled();
        self.nodes.remove(index);
        self.publish();
    }

    /// The time on the clock that the nodes share.
    pub fn now(&self) -> SystemTime {
        self.node(0).now()
    }

    /// Moves the shared clock forward. See [`TestServer::advance`].
    pub fn advance(&self, by: Duration) {
        self.node(0).advance(by);
    }

    /// Sets the shared clock. See [`TestServer::set_time`].
    #[track_caller]
    pub fn set_time(&self, time: SystemTime) {
        self.node(0).set_time(time);
    }

    /// [Resets](TestServer::reset) every node, and sets the clock back to the present.
    pub fn reset(&self) {
        self.node(0).alone(|test_mode| test_mode.group.reset());
    }

    #[track_caller]
    fn start_node(&mut self) {
        let (_, node) = or_panic(self.shared.start_node(self.nodes.len()));
        self.nodes.push(TestServer::new(node, self.files.clone()));
    }

    fn publish(&self) {
        self.shared.publish(self.nodes.iter().map(|it| &it.node));
    }
}

impl fmt::Debug for TestCluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TestCluster")
            .field(&self.addresses())
            .finish()
    }
}
