//! Results on standard output, and complaints on standard error.

use std::fmt::{self, Display, Write as _};
use std::io::{self, BufWriter, ErrorKind, Stdout, Write};

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::escape::{Escaped, is_printable};

/// Who reads the output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    Person,
    Pipe,
    Json,
}

pub(crate) struct Output {
    pub(crate) style: Style,
    stdout: BufWriter<Stdout>,
}

/// The reader of standard output has gone, as `head` does. The program ends quietly.
#[derive(Debug)]
pub(crate) struct ClosedPipe;

impl Display for ClosedPipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output is closed")
    }
}

impl Output {
    pub(crate) fn new(style: Style) -> Self {
        let stdout = BufWriter::new(io::stdout());
        Self { style, stdout }
    }

    /// One result, in whichever form the style asks for. `text` must be escaped already.
    pub(crate) fn result(
        &mut self,
        text: impl Display,
        json: impl FnOnce() -> Value,
    ) -> Result<()> {
        match self.style {
            Style::Json => self.json(&json()),
            _ => self.line(text),
        }
    }

    pub(crate) fn line(&mut self, text: impl Display) -> Result<()> {
        writeln!(self.stdout, "{text}").map_err(stdout_error)
    }

    /// JSON allows DEL and the 8-bit controls in a string, but a terminal would obey them.
    pub(crate) fn json(&mut self, value: &Value) -> Result<()> {
        let mut line = String::new();
        for c in value.to_string().chars() {
            match is_printable(c) {
                true => line.push(c),
                false => (c.encode_utf16(&mut [0; 2]).iter())
                    .try_for_each(|unit| write!(line, "\\u{unit:04x}"))?,
            }
        }
        self.line(line)
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.stdout.write_all(bytes).map_err(stdout_error)
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        self.stdout.flush().map_err(stdout_error)
    }
}

pub(crate) fn stdout_error(error: io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::BrokenPipe => anyhow::Error::msg(ClosedPipe),
        _ => anyhow::Error::new(error).context("standard output"),
    }
}

/// Adds `name` to a JSON object, or `name_base64` if the bytes are not UTF-8.
pub(crate) fn with_bytes(mut object: Value, name: &str, bytes: &[u8]) -> Value {
    match str::from_utf8(bytes) {
        Ok(text) => object[name] = text.into(),
        Err(_) => object[format!("{name}_base64")] = BASE64_STANDARD.encode(bytes).into(),
    }
    object
}

/// Always one line, whatever a server or a file name put into the message.
pub(crate) fn complain(message: impl Display) {
    let message = message.to_string();
    // There is nowhere left to report a failure of this.
    let _ = writeln!(io::stderr(), "memlark-cli: {}", Escaped(message.as_bytes()));
}
