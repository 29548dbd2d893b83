//! A connection's receive buffer.

use std::io::{self, ErrorKind, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::wire::Batch;

/// Holds the largest value of any workload, with room to spare.
const CAPACITY: usize = 256 << 10;

pub(crate) struct Inbox {
    bytes: Box<[u8]>,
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
            bytes: vec![0; CAPACITY].into(),
            len: 0,
        }
    }

    /// Reads once and checks what came against `batch`. `None` means that nothing was there.
    pub(crate) fn receive(
        &mut self,
        mut socket: impl Read,
        batch: &mut Batch,
    ) -> Result<Option<Receipt>> {
        ensure!(
            self.len < CAPACITY,
            "a reply is larger than the receive buffer"
        );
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
            drained: end < CAPACITY,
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
