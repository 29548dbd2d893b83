//! The servers that a command can reach, each connected when it is first needed.

use anyhow::{Context, Result};

use crate::key::Key;
use crate::net::{Address, Connection, Dialer, Servers};
use crate::placement::{Distribution, Placement};

pub(crate) struct Cluster {
    pub(crate) servers: Servers,
    pub(crate) distribution: Distribution,
    pub(crate) dialer: Dialer,
    placement: Placement,
    idle: Vec<Option<Connection>>,
}

impl Cluster {
    pub(crate) fn new(servers: Servers, distribution: Distribution, dialer: Dialer) -> Self {
        Self {
            placement: Placement::new(&servers, distribution),
            idle: servers.iter().map(|_| None).collect(),
            servers,
            distribution,
            dialer,
        }
    }

    pub(crate) fn of_one(address: Address, dialer: Dialer) -> Self {
        Self::new(address.into(), Distribution::default(), dialer)
    }

    pub(crate) fn server_of(&self, key: &[u8]) -> usize {
        self.placement.server_of(key)
    }

    /// Talks to the server that has `key`.
    pub(crate) fn with_owner<T>(
        &mut self,
        key: &Key,
        talk: impl FnOnce(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        self.with_server(self.server_of(key.bytes()), |connection, _| {
            talk(connection)
        })
    }

    /// Talks to one server, and names it in any error.
    ///
    /// A connection that has closed is replaced beforehand. A request is never sent again, since
    /// the server may have carried it out.
    pub(crate) fn with_server<T>(
        &mut self,
        server: usize,
        talk: impl FnOnce(&mut Connection, &Address) -> Result<T>,
    ) -> Result<T> {
        let address = &self.servers[server];
        let mut connection = match self.idle[server].take().filter(Connection::is_reusable) {
            Some(connection) => connection,
            None => self.dialer.connect(address)?,
        };
        let result = talk(&mut connection, address).with_context(|| address.to_string())?;
        self.idle[server] = Some(connection);
        Ok(result)
    }
}
