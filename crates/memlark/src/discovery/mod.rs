//! The nodes that `config get cluster` lists, as ElastiCache and Memorystore have it.
//!
//! Clients ask any node, and take a list only if its version is higher than the last. So a version
//! must not fall when a server restarts, and is a Unix time unless a file or a test gives it.

mod file;
mod node;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::SystemTime;

use parking_lot::RwLock;

use node::Node;

use crate::config::NodeList;
use crate::error::{Context, Error};

pub(crate) struct Discovery {
    file: Option<PathBuf>,
    cluster: RwLock<Cluster>,
}

#[derive(Debug, Default, PartialEq)]
struct Cluster {
    version: u64,
    nodes: Vec<Node>,
}

impl Discovery {
    pub(crate) fn load(list: &NodeList) -> Result<Self, Error> {
        let mut discovery = Self {
            file: None,
            cluster: RwLock::default(),
        };
        let cluster = discovery.cluster.get_mut();
        match list {
            NodeList::Given(words) => {
                for word in words.iter().flat_map(|text| text.split_whitespace()) {
                    node::add(word, &mut cluster.nodes).context("--cluster-nodes")?;
                }
                if cluster.nodes.is_empty() {
                    return Err(Error::new("--cluster-nodes names no nodes"));
                }
                cluster.version = unix_seconds(SystemTime::now());
            }
            NodeList::File(path) => discovery.file = Some(path.clone()),
            NodeList::OfTest(_) => {}
        }
        discovery.reload().map(|()| discovery)
    }

    /// Reads the file again, if there is one. If it is broken, the present nodes stay.
    pub(crate) fn reload(&self) -> Result<(), Error> {
        let Some(path) = &self.file else {
            return Ok(());
        };
        let what = format!("cluster file {}", path.display());
        let (listed, modified) = file::read(path).context(&what)?;
        let mut cluster = self.cluster.write();
        let (present, is_changed) = (cluster.version, listed.nodes != cluster.nodes);
        let lowest = present + u64::from(is_changed);
        let version = match listed.version {
            Some(version) if version < lowest => {
                let reason = format!("its version must be above {present}, or clients ignore it");
                return Err(reason).context(&what);
            }
            Some(version) => version,
            None if is_changed => unix_seconds(modified).max(lowest),
            None => present,
        };
        let nodes = listed.nodes;
        *cluster = Cluster { version, nodes };
        Ok(())
    }

    /// Lists the nodes of a test cluster, under the next version.
    pub(crate) fn publish(&self, addresses: impl Iterator<Item = SocketAddr>) {
        let mut cluster = self.cluster.write();
        cluster.nodes = addresses.map(Node::at).collect();
        cluster.version += 1;
    }

    /// A line with the version, and one with the nodes.
    pub(crate) fn listing(&self) -> String {
        let cluster = self.cluster.read();
        let nodes: Vec<_> = cluster.nodes.iter().map(Node::to_string).collect();
        format!("{}\n{}\n", cluster.version, nodes.join(" "))
    }
}

fn unix_seconds(time: SystemTime) -> u64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH);
    since.unwrap_or_default().as_secs()
}
