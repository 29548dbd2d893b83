//! Starting the nodes of a test cluster, and telling clients of them.

use std::sync::Arc;

use super::{Config, Node, Parts};
use crate::config::{Endpoint, MOST_TEST_NODES};
use crate::error::Error;

/// What the nodes have in common. The owner of the `Cluster` keeps the nodes themselves.
pub(crate) struct Cluster {
    config: Config,
    /// The parts of the first node, whose clock the other nodes share.
    first: Option<Arc<Parts>>,
    started: usize,
}

impl Cluster {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            config,
            first: None,
            started: 0,
        }
    }

    /// Starts a node beside `present` others, under a number that no node has had. The number is
    /// added to each fixed port: with `-p 11211`, node 2 listens on 11213.
    pub(crate) fn start_node(&mut self, present: usize) -> Result<(usize, Node), Error> {
        if present >= MOST_TEST_NODES {
            let reason = format!("a test cluster has at most {MOST_TEST_NODES} nodes");
            return Err(Error::new(reason));
        }
        let (mut config, number) = (self.config.clone(), self.started);
        for listen in &mut config.settings.listen {
            if let Endpoint::Tcp { port, .. } | Endpoint::Udp { port, .. } = &mut listen.endpoint
                && *port != 0
            {
                let higher = u16::try_from(usize::from(*port) + number);
                *port = higher.map_err(|_| Error::new("there is no port above 65535"))?;
            }
        }
        let node = Node::start(config, self.first.as_deref())?;
        self.first.get_or_insert_with(|| Arc::clone(&node.parts));
        self.started += 1;
        Ok((number, node))
    }

    /// Makes `config get cluster` list these nodes, under a higher version.
    pub(crate) fn publish<'a>(&self, nodes: impl IntoIterator<Item = &'a Node>) {
        if let Some(discovery) = &self.config.discovery {
            discovery.publish(nodes.into_iter().filter_map(Node::tcp_address));
        }
    }
}
