//! Carrying out a command.

mod delete_prefix;
mod info;
mod items;
mod keys;
mod servers;
mod stats;
mod usage;
mod watch;

use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, bail};

use crate::cluster::Cluster;
use crate::command::Command;
use crate::output::Output;
use crate::protocol::items::{Change, Mode};
use crate::status::Status;
use crate::{time, top, transfer};
pub(crate) use servers::Report;

pub(crate) struct Client {
    pub(crate) cluster: Cluster,
    pub(crate) output: Output,
    /// Standard input then holds commands, and no value or dump can be read from it.
    pub(crate) is_at_prompt: bool,
    /// A script may store thousands of keys that deserve the same warning.
    has_warned_of_key: bool,
}

impl Client {
    pub(crate) fn new(cluster: Cluster, output: Output, is_at_prompt: bool) -> Self {
        Self {
            cluster,
            output,
            is_at_prompt,
            has_warned_of_key: false,
        }
    }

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
            Command::Info(lookup) => self.info(&lookup.keys),
            Command::Delete(lookup) => self.delete(&lookup.keys),
            Command::DeletePrefix {
                prefix,
                yes,
                dry_run,
            } => match dry_run {
                true => self.preview_delete_prefix(&prefix),
                false => self.delete_prefix(&prefix, yes),
            },
            Command::Incr(step) => self.change(&step.key, &Change::Increment(step.amount)),
            Command::Decr(step) => self.change(&step.key, &Change::Decrement(step.amount)),
            Command::Flush { delay } => self.flush(delay),
            Command::Stats { group } => self.stats(&group),
            Command::Top { interval, count } => {
                top::run(&self.cluster, interval, count, &mut self.output)
            }
            Command::Usage { prefix, limit } => {
                self.usage(prefix.unwrap_or_default().as_bytes(), limit.into())
            }
            Command::Watch(watch) => self.watch(&watch),
            Command::Keys {
                prefix,
                limit,
                long,
            } => self.keys(&prefix.unwrap_or_default(), limit, long),
            Command::Version => self.version(),
            Command::Ping => self.ping(),
            Command::Dump { file, only } => {
                transfer::dump(&self.cluster, &file, only.prefix, &mut self.output)
            }
            Command::Load { file, .. }
                if self.is_at_prompt && transfer::is_standard_stream(&file) =>
            {
                bail!("the prompt cannot load standard input")
            }
            Command::Load {
                file,
                overwrite,
                only,
            } => transfer::load(
                &self.cluster,
                &file,
                only.prefix,
                overwrite,
                &mut self.output,
            ),
            Command::Copy {
                to,
                to_auth_file,
                overwrite,
                only,
            } => transfer::copy(
                &self.cluster,
                &to,
                to_auth_file.as_deref(),
                only.prefix,
                overwrite,
                &mut self.output,
            ),
        }
    }
}
