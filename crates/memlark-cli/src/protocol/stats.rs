//! What a server says of itself.

use anyhow::{Result, ensure};

use crate::net::Connection;
use crate::reply::{is_error, number, unexpected};
use crate::time;

/// Several times `stats conns` for ten thousand connections.
const MAX_REPLY_LEN: usize = 16 << 20;

/// Names and values, in the server's order.
#[derive(Default)]
pub(crate) struct Stats(pub(crate) Vec<(Vec<u8>, Vec<u8>)>);

impl Stats {
    pub(crate) fn fetch(connection: &mut Connection, group: &[&str]) -> Result<Self> {
        Self::fetch_unless_refused(connection, group)?
    }

    /// The inner error is the server's refusal, after which the connection can still be used.
    pub(crate) fn fetch_unless_refused(
        connection: &mut Connection,
        group: &[&str],
    ) -> Result<Result<Self>> {
        let request = format!("stats {}", group.join(" "));
        ensure!(!request.contains(['\r', '\n']), "a group has no line end");
        let (mut stats, mut reply_len) = (Self::default(), 0);
        let mut line = match group {
            ["usage", ..] => ask_for_a_pass(connection, request.as_bytes())?,
            _ => connection.ask(request.trim_end().as_bytes())?,
        };
        if is_error(line) {
            return Ok(Err(unexpected(line)));
        }
        loop {
            let mut parts = line.splitn(3, |&byte| byte == b' ');
            match (parts.next(), parts.next()) {
                (Some(b"END" | b"OK" | b"RESET"), None) => return Ok(Ok(stats)),
                (Some(b"STAT" | b"ITEM" | b"PREFIX"), Some(name)) => {
                    let value = parts.next().unwrap_or_default();
                    stats.0.push((name.to_vec(), value.to_vec()));
                }
                _ => return Err(unexpected(line)),
            }
            reply_len += line.len();
            ensure!(reply_len <= MAX_REPLY_LEN, "its statistics are too long");
            line = connection.read_line()?;
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&[u8]> {
        let found = self.0.iter().find(|(it, _)| it == name.as_bytes());
        found.map(|(_, value)| &value[..])
    }

    /// Whether the server is Memlark. Only the reply to a plain `stats` can tell.
    pub(crate) fn is_of_memlark(&self) -> bool {
        self.get("memlark_version").is_some()
    }

    /// The time by the server's clock, or else by this machine's.
    pub(crate) fn server_time(&self) -> u64 {
        self.number("time").unwrap_or_else(time::now)
    }

    pub(crate) fn number(&self, name: &str) -> Option<u64> {
        number(self.get(name)?)
    }
}

pub(crate) fn version(connection: &mut Connection) -> Result<Vec<u8>> {
    let line = connection.ask(b"version")?;
    let version = line.strip_prefix(b"VERSION ");
    version.map(Vec::from).ok_or_else(|| unexpected(line))
}

/// Asks for something that takes a pass over every item, which can outlast the time-out. The
/// time-out applies only to the check that the server is alive.
pub(crate) fn ask_for_a_pass<'a>(
    connection: &'a mut Connection,
    request: &[u8],
) -> Result<&'a [u8]> {
    version(connection)?;
    connection.queue_line(request);
    connection.send()?;
    connection.await_input()?;
    connection.read_line()
}
