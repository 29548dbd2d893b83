//! Finding the addresses of the nodes that are given by name.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, ToSocketAddrs};

use super::node::Node;

pub(super) type Resolver = Box<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send>;

pub(super) fn system_resolver() -> Resolver {
    Box::new(|name| Ok((name, 0).to_socket_addrs()?.map(|it| it.ip()).collect()))
}

pub(super) struct Names {
    resolver: Resolver,
    known: HashMap<String, Lookup>,
}

#[derive(Clone, Copy, Default)]
struct Lookup {
    /// It outlasts a failure: if the node left the list, clients would move its keys.
    ip: Option<IpAddr>,
    is_failing: bool,
}

impl Names {
    pub(super) fn new(resolver: Resolver) -> Self {
        let known = HashMap::new();
        Self { resolver, known }
    }

    /// The nodes with their addresses, leaving out those whose names have never resolved.
    pub(super) fn resolve(&mut self, nodes: &[Node]) -> Vec<Node> {
        let mut known = HashMap::new();
        let with_address = |node: &Node| {
            let Some(name) = node.name_to_resolve() else {
                return Some(node.clone());
            };
            let lookup = known.entry(name.to_owned());
            let ip = lookup.or_insert_with(|| self.look_up(name)).ip?;
            Some(node.with_ip(ip))
        };
        let nodes = nodes.iter().filter_map(with_address).collect();
        self.known = known;
        nodes
    }

    fn look_up(&self, name: &str) -> Lookup {
        let last = self.known.get(name).copied().unwrap_or_default();
        // The lowest is IPv4 if there is one, and the same on every server.
        let lowest = (self.resolver)(name).and_then(|ips| {
            let lowest = ips.iter().map(IpAddr::to_canonical).min();
            lowest.ok_or_else(|| io::Error::other("it has no address"))
        });
        match (&lowest, last.ip, last.is_failing) {
            (Ok(ip), _, true) => tracing::info!("{name} now resolves to {ip}"),
            (Err(error), Some(ip), false) => {
                tracing::warn!("cannot resolve {name}, so it keeps the address {ip}: {error}");
            }
            (Err(error), None, false) => {
                tracing::warn!("cannot resolve {name}, so it is not listed yet: {error}");
            }
            _ => {}
        }
        Lookup {
            is_failing: lowest.is_err(),
            ip: lowest.ok().or(last.ip),
        }
    }
}
