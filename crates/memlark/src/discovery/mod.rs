//! The nodes that `config get cluster` lists, as ElastiCache and Memorystore have it.
//!
//! Clients ask any node, and take a list only if its version is higher than the last. So a version
//! must rise with every change and must not fall when a server restarts. Unless a file or a test
//! gives it, it is the Unix time at which this process first had the present list.

mod file;
mod names;
mod node;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::task::Wake;
use std::time::{Duration, SystemTime};
use std::{io, thread};

use parking_lot::{Mutex, RwLock};

use file::Listed;
use names::{Names, Resolver};
use node::Node;

use crate::config::NodeList;
use crate::error::{Context, Error};
use crate::shutdown::Shutdown;
use crate::wakeup::Wakeup;

/// How often names are resolved. Nothing announces a change, and clients ask about once a minute.
const LOOKUP_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct Discovery {
    file: Option<PathBuf>,
    /// Locked during look-ups, so workers never take it.
    written: Mutex<Written>,
    cluster: RwLock<Cluster>,
}

/// What the operator wrote, and what is known of the names in it.
struct Written {
    listed: Listed,
    names: Names,
}

/// What clients are told.
#[derive(Default)]
struct Cluster {
    version: u64,
    nodes: Vec<Node>,
}

impl Discovery {
    pub(crate) fn load(list: &NodeList) -> Result<Self, Error> {
        Self::load_with(list, names::system_resolver())
    }

    fn load_with(list: &NodeList, resolver: Resolver) -> Result<Self, Error> {
        let (listed, names) = (Listed::default(), Names::new(resolver));
        let mut discovery = Self {
            file: None,
            written: Mutex::new(Written { listed, names }),
            cluster: RwLock::default(),
        };
        match list {
            NodeList::Given(words) => {
                let nodes = &mut discovery.written.get_mut().listed.nodes;
                for word in words.iter().flat_map(|text| text.split_whitespace()) {
                    node::add(word, nodes).context("--cluster-nodes")?;
                }
                if nodes.is_empty() {
                    return Err(Error::new("--cluster-nodes names no nodes"));
                }
                discovery.resolve_names();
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
        let listed = file::read(path).context(&what)?;
        let mut written = self.written.lock();
        if let Some(version) = listed.fixed_version() {
            let cluster = self.cluster.read();
            let present = cluster.version;
            if version < present + u64::from(listed.nodes != cluster.nodes) {
                let reason = format!("its version must be above {present}, or clients ignore it");
                return Err(reason).context(&what);
            }
        }
        written.listed = listed;
        self.update(&mut written);
        Ok(())
    }

    /// Starts a thread that follows the addresses of the names until the server stops. It is not
    /// joined, because a resolver that does not answer must not hold up the saving of the items.
    pub(crate) fn follow_names(self: &Arc<Self>, shutdown: &Arc<Shutdown>) -> io::Result<()> {
        if self.file.is_none() && !self.written.lock().listed.has_names() {
            return Ok(());
        }
        let (discovery, shutdown) = (Arc::clone(self), Arc::clone(shutdown));
        let thread = thread::Builder::new().name("memlark-names".into());
        let follow = move || discovery.resolve_names_every(LOOKUP_INTERVAL, &shutdown);
        thread.spawn(follow).map(drop)
    }

    fn resolve_names_every(&self, interval: Duration, shutdown: &Shutdown) {
        let pause = Arc::new(Pause::default());
        shutdown.wake_on_request(Arc::clone(&pause).into());
        // The first round covers the time that saved items took to load.
        while !shutdown.is_requested() {
            self.resolve_names();
            pause.0.wait(interval);
        }
    }

    fn resolve_names(&self) {
        self.update(&mut self.written.lock());
    }

    fn update(&self, Written { listed, names }: &mut Written) {
        let nodes = names.resolve(&listed.nodes);
        let (present, is_changed) = {
            let cluster = self.cluster.read();
            let is_first = cluster.version == 0;
            (cluster.version, is_first || nodes != cluster.nodes)
        };
        if is_changed && let Some(node) = nodes.iter().find(|it| !it.suits_dalli()) {
            tracing::warn!(
                "dalli-elasticache will find no nodes, because it cannot read {node}: it needs an \
                 IPv4 address and a plain name for each; see docs/discovery.md"
            );
        }
        let version = listed.fixed_version().unwrap_or_else(|| {
            let version = if is_changed {
                time_after(present)
            } else {
                present
            };
            version.max(listed.version.unwrap_or(0))
        });
        *self.cluster.write() = Cluster { version, nodes };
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

/// The Unix time, as the version that follows `present`. A second change within a second is held
/// back until the next, since a version that ran ahead of the clock would fall at a restart.
fn time_after(present: u64) -> u64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    if now.as_secs() == present {
        thread::sleep(Duration::from_secs(present + 1) - now);
    }
    now.as_secs().max(present + 1)
}

/// The time between two rounds of look-ups, which a shutdown cuts short.
#[derive(Default)]
struct Pause(Wakeup);

impl Wake for Pause {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}
