//! In a build without io_uring, no ring can be made.

use std::io;
use std::ops::Range;
use std::os::fd::RawFd;
use std::time::Duration;

use mio::Token;

use super::{Arrival, ReceiveId};

pub(in crate::net::poller) enum Ring {}

impl Ring {
    pub(super) fn new() -> io::Result<Self> {
        Err(io::Error::other("this build does not have it"))
    }

    pub(in crate::net::poller) fn enable(&self) -> io::Result<()> {
        match *self {}
    }

    pub(in crate::net::poller) fn is_receiving(&self) -> bool {
        match *self {}
    }

    pub(in crate::net::poller) fn receive(&mut self, _: RawFd, _: Token) -> ReceiveId {
        match *self {}
    }

    pub(in crate::net::poller) fn cancel(&mut self, _: ReceiveId) {
        match *self {}
    }

    pub(in crate::net::poller) fn cancel_all(&mut self) {
        match *self {}
    }

    pub(in crate::net::poller) fn wait(
        &mut self,
        _: RawFd,
        _: Option<Duration>,
    ) -> io::Result<bool> {
        match *self {}
    }

    pub(in crate::net::poller) fn next_arrival(&mut self) -> Option<Arrival> {
        match *self {}
    }

    pub(in crate::net::poller) fn received(&self, _: Range<usize>) -> &[u8] {
        match *self {}
    }

    pub(in crate::net::poller) fn add_reply(&mut self, _: RawFd, _: &[u8]) {
        match *self {}
    }

    pub(in crate::net::poller) fn send_replies(
        &mut self,
        _: impl FnMut(usize, &[u8]),
    ) -> io::Result<()> {
        match *self {}
    }
}
