//! The commands that go to every server.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::{Map, Value, json};

use super::Client;
use super::items::with_fields;
use crate::escape::Escaped;
use crate::net::Connection;
use crate::output::{ClosedPipe, Output, Style};
use crate::protocol::listing::Listing;
use crate::protocol::stats::{self, Stats};
use crate::reply::{number, unexpected};
use crate::status::Status;
use crate::time::{self, Seconds};

/// Where one server's results go.
pub(crate) struct Report<'a> {
    pub(crate) output: &'a mut Output,
    pub(crate) server: String,
    /// Starts each line: the server, if there are several.
    pub(crate) label: String,
}

impl Report<'_> {
    fn result(&mut self, text: impl std::fmt::Display, name: &str, value: Value) -> Result<()> {
        let json = || json!({"server": self.server, name: value});
        (self.output).result(format_args!("{}{text}", self.label), json)
    }
}

impl Client {
    /// One server's failure does not keep the others from being asked.
    pub(crate) fn on_servers(
        &mut self,
        servers: impl ExactSizeIterator<Item = usize>,
        mut talk: impl FnMut(&mut Connection, &mut Report<'_>) -> Result<()>,
    ) -> Result<Status> {
        let (is_alone, mut failures) = (servers.len() == 1, Vec::new());
        for server in servers {
            let result = self.cluster.with_server(server, |connection, address| {
                let mut report = Report {
                    output: &mut self.output,
                    server: address.to_string(),
                    label: if is_alone {
                        String::new()
                    } else {
                        format!("{address} ")
                    },
                };
                talk(connection, &mut report)
            });
            match result {
                Err(error) if error.is::<ClosedPipe>() => return Err(error),
                Err(error) => failures.push(format!("{error:#}")),
                Ok(()) => {}
            }
        }
        ensure!(failures.is_empty(), failures.join("; "));
        Ok(Status::Success)
    }

    fn on_every_server(
        &mut self,
        talk: impl FnMut(&mut Connection, &mut Report<'_>) -> Result<()>,
    ) -> Result<Status> {
        self.on_servers(0..self.cluster.servers.len(), talk)
    }

    pub(super) fn flush(&mut self, delay: Seconds) -> Result<Status> {
        let request = match delay.exptime(time::now()) {
            0 => "flush_all".into(),
            exptime => format!("flush_all {exptime}"),
        };
        self.on_every_server(
            |connection, report| match connection.ask(request.as_bytes())? {
                b"OK" => report.result("OK", "result", "OK".into()),
                line => Err(unexpected(line)),
            },
        )
    }

    pub(super) fn version(&mut self) -> Result<Status> {
        self.on_every_server(|connection, report| {
            let version = stats::version(connection)?;
            let text = String::from_utf8_lossy(&version);
            report.result(Escaped(&version), "version", text.into())
        })
    }

    pub(super) fn ping(&mut self) -> Result<Status> {
        self.on_every_server(|connection, report| {
            let started = Instant::now();
            stats::version(connection)?;
            let millis = started.elapsed().as_micros() as f64 / 1000.0;
            report.result(format_args!("PONG {millis:.3} ms"), "ms", millis.into())
        })
    }

    pub(super) fn stats(&mut self, group: &[String]) -> Result<Status> {
        self.on_every_server(|connection, report| {
            let Stats(stats) = Stats::fetch(connection, group)?;
            if report.output.style == Style::Json {
                let entries = (stats.iter())
                    .map(|(name, value)| (String::from_utf8_lossy(name).into(), typed(value)));
                return report.result("", "stats", entries.collect::<Map<_, _>>().into());
            }
            stats.iter().try_for_each(|(name, value)| {
                let (label, name, value) = (&report.label, Escaped(name), Escaped(value));
                report.output.line(format_args!("{label}{name} {value}"))
            })
        })
    }

    pub(super) fn keys(&mut self, prefix: &OsStr, limit: Option<u64>) -> Result<Status> {
        let mut wanted = limit.unwrap_or(u64::MAX);
        self.on_every_server(|connection, report| {
            if wanted == 0 {
                return Ok(());
            }
            let mut listing = Listing::start(connection)?;
            while let Some(listed) = listing.next()? {
                if !listed.key.bytes().starts_with(prefix.as_bytes()) {
                    continue;
                }
                report.output.result(&listed.key, || {
                    let server = ("server", report.server.as_str().into());
                    with_fields(
                        &listed.key,
                        [("expires_at", listed.expires_at.into()), server],
                    )
                })?;
                wanted -= 1;
                if wanted == 0 {
                    connection.retire();
                    break;
                }
            }
            Ok(())
        })
    }
}

/// A statistic as a JSON number if it is one, or else as a string.
fn typed(value: &[u8]) -> Value {
    number(value).map_or_else(|| String::from_utf8_lossy(value).into(), Value::Number)
}
