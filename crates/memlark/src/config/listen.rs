//! Where a server listens, and what it speaks there.

use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Listen {
    pub(crate) endpoint: Endpoint,
    pub(crate) protocol: Protocol,
    /// `None` for plain connections.
    pub(crate) tls: Option<ClientAuth>,
}

/// A host is a name, an address, `*` for every interface, or empty for loopback. Port 0 is any
/// free one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Tcp { host: String, port: u16 },
    Udp { host: String, port: u16 },
    Unix { path: PathBuf, mode: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    /// The first byte of each connection decides.
    Auto,
    Text,
    Binary,
}

/// Whether a TLS client has to show a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClientAuth {
    None,
    Optional,
    Required,
}

impl Listen {
    pub(crate) fn tcp(host: &str, port: u16) -> Self {
        let host = host.to_owned();
        Self {
            endpoint: Endpoint::Tcp { host, port },
            protocol: Protocol::Auto,
            tls: None,
        }
    }
}
