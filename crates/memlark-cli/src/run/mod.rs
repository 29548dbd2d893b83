//! Carrying out a command.

mod items;
mod servers;

use anyhow::{Result, bail};

use crate::cluster::Cluster;
use crate::command::Command;
use crate::output::Output;
use crate::protocol::items::{Change, Mode};
use crate::status::Status;
use crate::{time, transfer};
pub(crate) use servers::Report;

pub(crate) struct Client {
    pub(crate) cluster: Cluster,
    pub(crate) output: Output,
    /// Standard input then holds commands, and no value or dump can be read from it.
    pub(crate) is_at_prompt: bool,
}

impl Client {
    pub(crate) fn run(&mut self, command: Command) -> Result<Status> {
        let result = self.dispatch(command);
        let flushed = self.output.flush();
        result.and_then(|status| flushed.map(|()| status))
    }

    fn dispatch(&mut self, command: Command) -> Result<Status> {
        match command {
            Command::Get(lookup) => self.get(&lookup.keys, false),
            Command::Gets(lookup) => self.get(&lookup.keys, true),
            Command::Set(write) => self.store(Mode::Set, write),
            Command::Add(write) => self.store(Mode::Add, write),
            Command::Replace(write) => self.store(Mode::Replace, write),
            Command::Append(entry) => self.extend(Mode::Append, entry),
            Command::Prepend(entry) => self.extend(Mode::Prepend, entry),
            Command::Cas { write, token } => self.store(Mode::Cas(token), write),
            Command::Touch { key, ttl } => {
                let exptime = ttl.exptime(time::now());
                self.change(&key, &Change::Touch { exptime })
            }
            Command::Delete { key } => self.change(&key, &Change::Delete),
            Command::Incr(step) => self.change(&step.key, &Change::Increment(step.amount)),
            Command::Decr(step) => self.change(&step.key, &Change::Decrement(step.amount)),
            Command::Flush { delay } => self.flush(delay),
            Command::Stats { group } => self.stats(&group),
            Command::Keys { prefix, limit } => self.keys(&prefix.unwrap_or_default(), limit),
            Command::Version => self.version(),
            Command::Ping => self.ping(),
            Command::Dump { file } => transfer::dump(&self.cluster, &file, &mut self.output),
            Command::Load { file, .. }
                if self.is_at_prompt && transfer::is_standard_stream(&file) =>
            {
                bail!("the prompt cannot load standard input")
            }
            Command::Load { file, overwrite } => {
                transfer::load(&self.cluster, &file, overwrite, &mut self.output)
            }
            Command::Copy {
                to,
                to_auth_file,
                overwrite,
            } => transfer::copy(
                &self.cluster,
                &to,
                to_auth_file.as_deref(),
                overwrite,
                &mut self.output,
            ),
        }
    }
}
