//! The kinds of socket that a worker serves.

use crate::net::connection::Connection;
use crate::net::listen::{Acceptor, Datagrams};

pub(super) enum Endpoint {
    Connection(Box<Connection>),
    Acceptor(Box<Acceptor>),
    Datagrams(Box<Datagrams>),
}

/// An endpoint's place in its worker's table, where its token is the index.
pub(super) struct Slot {
    pub(super) endpoint: Endpoint,
    pub(super) is_ready: bool,
}

impl Slot {
    #[inline]
    pub(super) fn connection(&mut self) -> Option<&mut Connection> {
        match &mut self.endpoint {
            Endpoint::Connection(connection) => Some(connection),
            _ => None,
        }
    }
}
