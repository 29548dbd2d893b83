//! Servers as people write them.

use std::fmt;
use std::net::Ipv6Addr;
use std::ops::Deref;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};

pub(crate) const DEFAULT_PORT: u16 = 11211;

#[derive(Clone, Debug)]
pub(crate) struct Address {
    pub(crate) place: Place,
    /// Set by `tls://` or `tcp://`, which override the options.
    pub(crate) uses_tls: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// The host stays as it was written, because ketama hashes that.
    Tcp(String, u16),
    Unix(String),
}

/// One or more different servers.
#[derive(Clone, Debug)]
pub(crate) struct Servers(Vec<Address>);

impl FromStr for Address {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (uses_tls, rest) = match text.split_once("://") {
            Some(("tls", rest)) => (Some(true), rest),
            Some(("tcp", rest)) => (Some(false), rest),
            Some(_) => bail!("write HOST:PORT, or tls://HOST:PORT for a server with TLS"),
            None => (None, text),
        };
        let place = match rest.strip_prefix("unix:") {
            _ if uses_tls.is_some() => tcp(rest)?,
            Some(path) => Place::Unix(path.into()),
            None if rest.contains('/') => Place::Unix(rest.into()),
            None => tcp(rest)?,
        };
        Ok(Self { place, uses_tls })
    }
}

fn tcp(text: &str) -> Result<Place> {
    let is_ipv6 = |host: &str| host.parse::<Ipv6Addr>().is_ok();
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !is_ipv6(text) && !text.ends_with(']') => {
            let port = port.parse().ok().filter(|&port| port != 0);
            (host, port.context("a port is a number from 1 to 65535")?)
        }
        _ => (text, DEFAULT_PORT),
    };
    let host = (host.strip_prefix('[').and_then(|it| it.strip_suffix(']'))).unwrap_or(host);
    let is_name_part = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    ensure!(
        is_ipv6(host) || (!host.is_empty() && host.chars().all(is_name_part)),
        "a server is HOST, HOST:PORT or a socket's path"
    );
    Ok(Place::Tcp(host.into(), port))
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Tcp(host, port) if host.contains(':') => write!(f, "[{host}]:{port}"),
            Place::Tcp(host, port) => write!(f, "{host}:{port}"),
            Place::Unix(path) => crate::escape::Escaped(path.as_bytes()).fmt(f),
        }
    }
}

impl FromStr for Servers {
    type Err = anyhow::Error;

    fn from_str(list: &str) -> Result<Self> {
        let mut servers = Vec::<Address>::new();
        for text in list.split(',') {
            let address: Address = text.trim().parse()?;
            let is_new = servers.iter().all(|other| other.place != address.place);
            ensure!(is_new, "{address} is listed twice");
            servers.push(address);
        }
        Ok(Self(servers))
    }
}

impl From<Address> for Servers {
    fn from(address: Address) -> Self {
        Self(vec![address])
    }
}

impl Deref for Servers {
    type Target = [Address];

    fn deref(&self) -> &[Address] {
        &self.0
    }
}

impl fmt::Display for Servers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.iter().map(Address::to_string).collect();
        f.write_str(&names.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::Servers;

    #[test]
    fn every_form_of_address_is_read() {
        let list = "a, b:1,tls://c,::1,[::2],[::3]:3,./d.sock,unix:e";
        assert_eq!(
            list.parse::<Servers>().unwrap().to_string(),
            "a:11211,b:1,c:11211,[::1]:11211,[::2]:11211,[::3]:3,./d.sock,e"
        );
    }

    #[test]
    fn a_malformed_list_is_refused() {
        for list in [
            "",
            "a,",
            ":1",
            "a:0",
            "a:65536",
            "a:1:2",
            "a b",
            "udp://a",
            "a,a:11211",
        ] {
            assert!(list.parse::<Servers>().is_err(), "{list}");
        }
    }
}
