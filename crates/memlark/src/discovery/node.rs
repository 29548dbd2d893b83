//! One node, as an operator writes it and as clients are told of it.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

use crate::config::Settings;

#[derive(Debug, PartialEq)]
pub(super) struct Node {
    name: String,
    /// `None` if the name does not resolve. ElastiCache leaves that field empty too.
    ip: Option<IpAddr>,
    port: u16,
}

/// Reads `HOST`, `HOST:PORT` or `NAME|IP|PORT` into a list.
pub(super) fn add(word: &str, nodes: &mut Vec<Node>) -> Result<(), String> {
    let shown = word.escape_default();
    let node = Node::parse(word)
        .ok_or_else(|| format!("expected HOST, HOST:PORT or NAME|IP|PORT, found '{shown}'"))?;
    // Clients would give a node that is listed twice a double share of the keys.
    if nodes.contains(&node) {
        return Err(format!("{shown} is listed twice"));
    }
    nodes.push(node);
    Ok(())
}

impl Node {
    /// A node of this process, which may be listening on every interface.
    pub(super) fn at(address: SocketAddr) -> Self {
        let ip = match address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        };
        Self {
            name: ip.to_string(),
            ip: Some(ip),
            port: address.port(),
        }
    }

    fn parse(word: &str) -> Option<Self> {
        let (name, ip, port) = match word.split('|').collect::<Vec<_>>()[..] {
            [name, ip, port] => (name, Some(ip), Some(port)),
            [_] => match word.rsplit_once(':') {
                Some((host, port)) if !host.contains(':') || host.ends_with(']') => {
                    (host, None, Some(port))
                }
                _ => (word, None, None),
            },
            _ => return None,
        };
        let bracketed = name.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
        let name = bracketed.unwrap_or(name);
        let port = port.map_or(Some(Settings::DEFAULT_PORT), |port| port.parse().ok())?;
        if port == 0 || !is_host(name) {
            return None;
        }
        let ip = match ip {
            None => resolve(name),
            Some("") => None,
            Some(ip) => Some(ip.parse().ok()?),
        };
        let name = name.to_owned();
        Some(Self { name, ip, port })
    }
}

/// A name must have a letter, so that a stray port or a mistyped address is not taken for one.
fn is_host(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
    name.parse::<IpAddr>().is_ok()
        || (name.chars().all(is_allowed) && name.contains(|c: char| c.is_ascii_alphabetic()))
}

/// The lowest address, so that it is IPv4 if there is one, and the same at each reading.
fn resolve(name: &str) -> Option<IpAddr> {
    let addresses = (name, 0).to_socket_addrs().inspect_err(|error| {
        tracing::warn!("cannot resolve {name}, so clients get its name alone: {error}");
    });
    addresses.ok()?.map(|address| address.ip()).min()
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ip = self.ip.map(|ip| ip.to_string()).unwrap_or_default();
        write!(f, "{}|{ip}|{}", self.name, self.port)
    }
}
