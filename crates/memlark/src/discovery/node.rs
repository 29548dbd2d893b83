//! One node, as an operator writes it and as clients are told of it.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::config::Settings;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    name: String,
    ip: Ip,
    port: u16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ip {
    Known(IpAddr),
    /// The operator left the field empty, as ElastiCache may.
    Withheld,
    Unresolved,
}

/// Reads `HOST`, `HOST:PORT` or `NAME|IP|PORT` into a list.
pub(super) fn add(word: &str, nodes: &mut Vec<Node>) -> Result<(), String> {
    let shown = word.escape_default();
    let node = Node::parse(word)
        .ok_or_else(|| format!("expected HOST, HOST:PORT or NAME|IP|PORT, found '{shown}'"))?;
    // Clients would give a node that is listed twice a double share of the keys.
    if nodes.iter().any(|other| other.is_same(&node)) {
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
            ip: Ip::Known(ip),
            port: address.port(),
        }
    }

    pub(super) fn name_to_resolve(&self) -> Option<&str> {
        (self.ip == Ip::Unresolved).then_some(&self.name)
    }

    pub(super) fn with_ip(&self, ip: IpAddr) -> Self {
        let ip = Ip::Known(ip);
        Self { ip, ..self.clone() }
    }

    /// dalli-elasticache drops the whole list if one node does not match its pattern. It also stops
    /// reading at a line that has `END` in it.
    pub(super) fn suits_dalli(&self) -> bool {
        matches!(self.ip, Ip::Known(IpAddr::V4(_)))
            && !self.name.contains([':', '_'])
            && !self.name.contains("END")
    }

    fn is_same(&self, other: &Self) -> bool {
        self.port == other.port
            && self.name.eq_ignore_ascii_case(&other.name)
            && (self.ip == other.ip || [self.ip, other.ip].contains(&Ip::Unresolved))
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
            None => name.parse().map_or(Ip::Unresolved, Ip::Known),
            Some("") => Ip::Withheld,
            Some(ip) => Ip::Known(ip.parse().ok()?),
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

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, ip, port } = self;
        match ip {
            Ip::Known(ip) => write!(f, "{name}|{ip}|{port}"),
            Ip::Withheld | Ip::Unresolved => write!(f, "{name}||{port}"),
        }
    }
}
