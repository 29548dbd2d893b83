//! `watch`: the log lines of every server, as they come.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use percent_encoding::percent_decode;
use serde_json::{Value, json};

use super::Client;
use crate::command::Watch;
use crate::escape::{Escaped, Quoted};
use crate::interrupt;
use crate::net::{Connection, HangUp};
use crate::output::{self, with_bytes};
use crate::reply::{fields, unexpected, words};
use crate::status::Status;

/// When these are not printed fast enough, the servers leave lines out and say so.
const QUEUED_LINES: usize = 1024;
/// How soon Ctrl-C is noticed while the servers are silent.
const TICK: Duration = Duration::from_millis(100);

/// A server's number, with its next line or why there will be none.
type Event = (usize, Result<Vec<u8>>);

impl Client {
    pub(super) fn watch(&mut self, watch: &Watch) -> Result<Status> {
        // In a script, `watch` means what it does in the protocol.
        let is_in_script = self.is_at_prompt && !io::stdin().is_terminal();
        let kinds = (is_in_script || !watch.kinds.is_empty()).then(|| watch.kinds.join(" "));
        let (sender, events) = mpsc::sync_channel(QUEUED_LINES);
        let mut streams = Vec::new();
        for (server, address) in self.cluster.servers.iter().enumerate() {
            let connection = self.cluster.dialer.connect(address)?;
            let stream = listen(connection, kinds.as_deref(), server, sender.clone());
            streams.push(stream.with_context(|| address.to_string())?);
        }
        if self.is_at_prompt {
            (0..streams.len()).try_for_each(|server| self.print_event(server, b"OK"))?;
        } else if io::stderr().is_terminal() {
            output::complain("watching; Ctrl-C stops");
        }
        match self.relay(&events, watch) {
            Err(_) if interrupt::check().is_err() && !self.is_at_prompt => Ok(Status::Success),
            result => result,
        }
    }

    /// Goes on for as long as any server does.
    fn relay(&mut self, events: &Receiver<Event>, watch: &Watch) -> Result<Status> {
        let (mut wanted, mut lost) = (watch.count.unwrap_or(u64::MAX), 0);
        while wanted > 0 {
            let event = match events.try_recv() {
                Ok(event) => Ok(event),
                Err(_) => self.output.flush().map(|()| events.recv_timeout(TICK))?,
            };
            interrupt::check()?;
            match event {
                Ok((server, Ok(line))) => {
                    let prefix = watch.only.prefix.as_ref();
                    if prefix.is_none_or(|prefix| concerns(&line, prefix.bytes())) {
                        self.print_event(server, &line)?;
                        wanted -= 1;
                    }
                }
                Ok((server, Err(error))) => {
                    let error = error.context(self.cluster.servers[server].to_string());
                    lost += 1;
                    ensure!(lost < self.cluster.servers.len(), error);
                    output::complain(format_args!("{error:#}"));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(error) => return Err(anyhow!(error)),
            }
        }
        Ok(if lost > 0 {
            Status::Error
        } else {
            Status::Success
        })
    }

    fn print_event(&mut self, server: usize, line: &[u8]) -> Result<()> {
        let server = self.cluster.servers[server].to_string();
        let label = match self.cluster.servers.len() {
            1 => String::new(),
            _ => format!("{server} "),
        };
        let text = match self.output.is_terminal() {
            true => with_plain_key(line),
            false => Escaped(line).to_string(),
        };
        (self.output).result(format_args!("{label}{text}"), || event_json(&server, line))
    }
}

/// Starts the log, and a thread that passes it on until the handle is dropped.
fn listen(
    mut connection: Connection,
    kinds: Option<&str>,
    server: usize,
    sender: SyncSender<Event>,
) -> Result<HangUp> {
    let request = format!(
        "watch {}",
        kinds.unwrap_or("fetchers mutations evictions deletions")
    );
    let mut answer = connection.ask(request.trim_end().as_bytes())?;
    // Older releases of memcached have no `deletions`.
    if kinds.is_none() && answer == b"ERROR" {
        answer = connection.ask(b"watch fetchers mutations evictions")?;
    }
    ensure!(answer == b"OK", unexpected(answer));
    let handle = connection.hang_up_handle()?;
    thread::Builder::new().spawn(move || {
        loop {
            let line =
                (connection.await_input()).and_then(|()| connection.read_line().map(Vec::from));
            let is_last = line.is_err();
            if sender.send((server, line)).is_err() || is_last {
                return;
            }
        }
    })?;
    Ok(handle)
}

/// Whether to show a line for this prefix. A line that counts skipped lines is always shown.
fn concerns(line: &[u8], prefix: &[u8]) -> bool {
    fields(line).any(|(name, value)| match name {
        b"key" => Vec::from_iter(percent_decode(value)).starts_with(prefix),
        _ => name == b"skipped",
    })
}

/// Servers write `user:1` as `user%3A1`.
fn with_plain_key(line: &[u8]) -> String {
    let shown = words(line).map(|word| match word.strip_prefix(b"key=") {
        Some(key) => format!("key={}", Quoted(&Vec::from_iter(percent_decode(key)))),
        None => Escaped(word).to_string(),
    });
    shown.collect::<Vec<_>>().join(" ")
}

fn event_json(server: &str, line: &[u8]) -> Value {
    let mut object = with_bytes(json!({"server": server}), "line", line);
    let event = fields(line).fold(json!({}), |mut event, (name, value)| match name {
        b"key" => with_bytes(event, "key", &Vec::from_iter(percent_decode(value))),
        _ => {
            event[&*String::from_utf8_lossy(name)] = output::typed(value);
            event
        }
    });
    if event != json!({}) {
        object["event"] = event;
    }
    object
}
