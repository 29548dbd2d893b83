//! In a build without io_uring, no ring can be made.

use std::io;
use std::ops::Range;
use std::os::fd::RawFd;
use std::time::Duration;

use mio::Token;

use super::{Arrival, Ticket};

pub(in crate::net) enum Ring {}

impl Ring {
    pub(super) fn new() -> io::Result<Self> {
        Err(io::Error::other("this build does not have it"))
    }

    pub(in crate::net) fn enable(&self) -> io::Result<()> {
        match *self {}
    }

    pub(in crate::net) fn is_receiving(&self) -> bool {
        match *self {}
    }

    pub(in crate::net) fn receive(&mut self, _: RawFd, _: Token) -> Ticket {
        match *self {}
    }

    pub(in crate::net) fn cancel(&mut self, _: Ticket) {
        match *self {}
    }

    pub(in crate::net) fn cancel_all(&mut self) {
        match *self {}
    }

    pub(in crate::net) fn wait(&mut self, _: RawFd, _: Option<Duration>) -> io::Result<bool> {
        match *self {}
    }

    pub(in crate::net) fn next_arrival(&mut self) -> Option<Arrival> {
        match *self {}
    }

    pub(in crate::net) fn received(&self, _: Range<usize>) -> &[u8] {
        match *self {}
    }

    pub(in crate::net) fn add_reply(&mut self, _: RawFd, _: &[u8]) {
        match *self {}
    }

    pub(in crate::net) fn send_replies(&mut self, _: impl FnMut(usize, &[u8])) -> io::Result<()> {
        match *self {}
    }
}
