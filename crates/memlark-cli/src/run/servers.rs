//! The commands that go to every server.

use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::Client;
use crate::escape::Escaped;
use crate::failures::Failures;
use crate::net::{Address, Connection};
use crate::output::{ClosedPipe, Output};
use crate::protocol::stats;
use crate::reply::unexpected;
use crate::status::Status;
use crate::time::{self, Seconds};

/// Where one server's results go.
pub(crate) struct Report<'a> {
    pub(crate) output: &'a mut Output,
    pub(crate) address: &'a Address,
    pub(crate) server: String,
    /// Starts each line: the server, if there are several.
    pub(crate) label: String,
}

impl Report<'_> {
    pub(super) fn result(
        &mut self,
        text: impl std::fmt::Display,
        name: &str,
        value: Value,
    ) -> Result<()> {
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
                    address,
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
                Err(error) => failures.push(error),
                Ok(()) => {}
            }
        }
        ensure!(failures.is_empty(), Failures(failures));
        Ok(Status::Success)
    }

    pub(super) fn on_every_server(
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
}
