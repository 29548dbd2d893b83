//! Lines and data blocks to and from one server.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};

use anyhow::{Result, anyhow, bail, ensure};

use super::HangUp;
use super::tls::{self, Stream};
use crate::framing::{self, Ending};

const READ_BUFFER: usize = 64 << 10;

pub(crate) struct Connection {
    stream: BufReader<Box<dyn Stream>>,
    /// Requests that wait for [`Self::send`].
    queued: Vec<u8>,
    line: Vec<u8>,
    has_answered: bool,
    is_retired: bool,
}

impl Connection {
    pub(super) fn new(stream: Box<dyn Stream>) -> Self {
        Self {
            stream: BufReader::with_capacity(READ_BUFFER, stream),
            queued: Vec::new(),
            line: Vec::new(),
            has_answered: false,
            is_retired: false,
        }
    }

    pub(crate) fn queue(&mut self) -> &mut Vec<u8> {
        &mut self.queued
    }

    pub(crate) fn queue_line(&mut self, line: &[u8]) {
        self.queued.extend_from_slice(line);
        self.queued.extend_from_slice(b"\r\n");
    }

    pub(crate) fn send(&mut self) -> Result<()> {
        let stream = self.stream.get_mut();
        let sent = stream.write_all(&self.queued).and_then(|()| stream.flush());
        self.queued.clear();
        sent.map_err(|error| self.explain(error))
    }

    /// Sends a line, and reads the first line of its reply.
    pub(crate) fn ask(&mut self, line: &[u8]) -> Result<&[u8]> {
        self.queue_line(line);
        self.send()?;
        self.read_line()
    }

    /// Without its line end.
    pub(crate) fn read_line(&mut self) -> Result<&[u8]> {
        match framing::read_line(&mut self.stream, &mut self.line) {
            Ok(Ending::Whole) => self.has_answered = true,
            Ok(Ending::Overrun) => bail!("its reply is not in memcached's protocol"),
            Ok(Ending::Cut) => return Err(self.closed()),
            Err(error) => return Err(self.explain(error)),
        }
        Ok(&self.line)
    }

    pub(crate) fn read_block(&mut self, len: u64) -> Result<Vec<u8>> {
        let read = framing::read_block(&mut self.stream, len);
        let (block, ending) = read.map_err(|error| self.explain(error))?;
        ensure!(ending != Ending::Cut, self.closed());
        ensure!(ending == Ending::Whole, "a value is longer than announced");
        Ok(block)
    }

    /// Waits, past any time-out, until there is something to read.
    pub(crate) fn await_input(&mut self) -> Result<()> {
        loop {
            match self.stream.fill_buf() {
                Ok(_) => return Ok(()),
                Err(error) if error.kind() == ErrorKind::TimedOut => {}
                Err(error) => return Err(self.explain(error)),
            }
        }
    }

    pub(crate) fn hang_up_handle(&self) -> io::Result<HangUp> {
        self.stream.get_ref().socket().hang_up_handle()
    }

    /// Marks the connection as unusable, because a reply will not be read to its end.
    pub(crate) fn retire(&mut self) {
        self.is_retired = true;
    }

    pub(crate) fn is_reusable(&self) -> bool {
        let is_drained = self.stream.buffer().is_empty();
        !self.is_retired && is_drained && self.stream.get_ref().socket().is_quiet()
    }

    fn explain(&self, error: io::Error) -> anyhow::Error {
        match error.kind() {
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => {
                self.closed()
            }
            _ => tls::explain(error),
        }
    }

    fn closed(&self) -> anyhow::Error {
        anyhow!(match self.has_answered {
            true => "it closed the connection",
            false =>
                "it closed the connection unanswered; does it need --tls, or speak only binary?",
        })
    }
}
