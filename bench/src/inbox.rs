//! A connection's receive buffer.

use std::io::{self, ErrorKind, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::wire::Batch;

/// Holds the values of the timed workloads, so that none of those grows it.
const FIRST_CAPACITY: usize = 256 << 10;

/// Holds the largest value of any workload, with room to spare.
const GREATEST_CAPACITY: usize = 4 << 20;

pub(crate) struct Inbox {
    bytes: Vec<u8>,
    len: usize,
}

/// What one read brought.
pub(crate) struct Receipt {
    pub(crate) answered: u64,
    /// The read left nothing in the socket.
    pub(crate) drained: bool,
}

impl Inbox {
    pub(crate) fn new() -> Self {
        Self {
            bytes: vec![0; FIRST_CAPACITY],
            len: 0,
        }
    }

    /// Reads once and checks what came against `batch`. `None` means that nothing was there.
    pub(crate) fn receive(
        &mut self,
        mut socket: impl Read,
        batch: &mut Batch,
    ) -> Result<Option<Receipt>> {
        if self.len == self.bytes.len() {
            ensure!(
                self.len < GREATEST_CAPACITY,
                "a reply is larger than the receive buffer"
            );
            self.bytes.resize(2 * self.len, 0);
        }
        let Some(count) =
            unless_blocked(socket.read(&mut self.bytes[self.len..])).context("reading a reply")?
        else {
            return Ok(None);
        };
        if count == 0 {
            bail!("the server closed the connection");
        }
        let end = self.len + count;
        let mut unchecked = &self.bytes[..end];
        let answered = batch.check(&mut unchecked)?;
        self.len = unchecked.len();
        if self.len < end {
            self.bytes.copy_within(end - self.len..end, 0);
        }
        Ok(Some(Receipt {
            answered,
            drained: end < self.bytes.len(),
        }))
    }
}

/// Turns "would block" from an error into `None`.
pub(crate) fn unless_blocked<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        other => other.map(Some),
    }
}
