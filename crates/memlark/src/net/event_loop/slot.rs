//! The kinds of socket that a worker serves.

use crate::net::connection::Connection;
use crate::net::listen::{Acceptor, Datagrams};

pub(super) enum Occupant {
    Connection(Box<Connection>),
    Acceptor(Box<Acceptor>),
    Datagrams(Box<Datagrams>),
}

/// A socket's place in its worker's table, where its token is the index.
pub(super) struct Slot {
    pub(super) occupant: Occupant,
    pub(super) is_ready: bool,
}

impl Slot {
    #[inline]
    pub(super) fn connection(&mut self) -> Option<&mut Connection> {
        match &mut self.occupant {
            Occupant::Connection(connection) => Some(connection),
            _ => None,
        }
    }
}
