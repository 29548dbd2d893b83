//! Results on standard output, and complaints on standard error.

use std::fmt::{self, Display, Write as _};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Stdout, Write};

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use console::Term;
use serde_json::Value;

use crate::escape::{Escaped, is_printable};
use crate::reply::number;

/// Who reads the output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    Person,
    Pipe,
    Json,
}

pub(crate) struct Output {
    pub(crate) style: Style,
    is_terminal: bool,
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
        Self {
            style,
            is_terminal: style == Style::Person && io::stdout().is_terminal(),
            stdout: BufWriter::new(io::stdout()),
        }
    }

    /// Whether results are for a person and go to a terminal. A script that is fed to the prompt
    /// has [`Style::Person`] even into a pipe.
    pub(crate) fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    pub(crate) fn terminal_width(&self) -> Option<usize> {
        self.is_terminal.then(|| Term::stdout().size().1.into())
    }

    pub(crate) fn lines(&mut self, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
        lines.into_iter().try_for_each(|line| self.line(line))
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

/// A server's word as a JSON number if it is one, or else as a string.
pub(crate) fn typed(value: &[u8]) -> Value {
    number(value).map_or_else(|| String::from_utf8_lossy(value).into(), Value::Number)
}

/// Always one line, whatever a server or a file name put into the message.
pub(crate) fn complain(message: impl Display) {
    let message = without_error_numbers(&message.to_string());
    // There is nowhere left to report a failure of this.
    let _ = writeln!(io::stderr(), "memlark-cli: {}", Escaped(message.as_bytes()));
}

/// For what the user should know of a command that has not failed.
pub(crate) fn warn(message: impl Display) {
    complain(format_args!("warning: {message}"));
}

/// The standard library puts ` (os error 2)` after the system's own words.
pub(crate) fn without_error_numbers(message: &str) -> String {
    let mut parts = message.split(" (os error ");
    let first = parts.next().unwrap_or_default();
    let rest = parts.map(|part| part.split_once(')').map_or(part, |(_, rest)| rest));
    [first].into_iter().chain(rest).collect()
}

pub(crate) fn advise(advice: Option<String>) {
    advice.into_iter().for_each(complain);
}
