//! `dump`, `load` and `copy`: every item, from servers or a file, to servers or a file.
//!
//! A thread reads items into a [`Feed`], and the caller's thread hands them to a [`Sink`]. Only a
//! few batches lie between the two, so memory does not depend on the size of the cache.

mod file;
mod pipeline;
mod source;
mod tally;
mod target;

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;

use crate::cluster::Cluster;
use crate::key::Key;
use crate::net::Servers;
use crate::output::{self, ClosedPipe, Output, Style};
use crate::status::Status;
pub(crate) use file::is_standard_stream;
use pipeline::{Feed, Sink};
use source::Sources;
use tally::Tally;
use target::Targets;

#[derive(Debug, PartialEq, Eq)]
struct Item {
    key: Key,
    value: Vec<u8>,
    flags: u32,
    /// Unix time by this machine's clock, so that the servers' clocks need not agree.
    expires_at: Option<u64>,
}

pub(crate) fn dump(cluster: &Cluster, path: &Path, output: &mut Output) -> Result<Status> {
    let sources = Sources::connect(cluster)?;
    let sink = file::DumpFile::create(path)?;
    let (tally, result) = pipeline::run("dumped", |feed| sources.read(feed), sink);
    if !is_standard_stream(path) {
        return conclude(output, &tally, result);
    }
    if result.is_ok() {
        // Standard output holds the dump.
        let _ = match output.style {
            Style::Json => writeln!(io::stderr(), "{}", tally.json(true)),
            _ => writeln!(io::stderr(), "{tally}"),
        };
    }
    result.map(|()| status(&tally))
}

pub(crate) fn load(
    cluster: &Cluster,
    path: &Path,
    overwrite: bool,
    output: &mut Output,
) -> Result<Status> {
    let source = file::SavedItems::open(path)?;
    let sink = Targets::connect(
        &cluster.servers,
        cluster.distribution,
        &cluster.dialer,
        overwrite,
    )?;
    let (tally, result) = pipeline::run("loaded", |feed| source.read(feed), sink);
    conclude(output, &tally, result)
}

pub(crate) fn copy(
    cluster: &Cluster,
    targets: &Servers,
    auth_file: Option<&Path>,
    overwrite: bool,
    output: &mut Output,
) -> Result<Status> {
    let dialer = cluster.dialer.clone().with_auth_file(auth_file)?;
    let sources = Sources::connect(cluster)?;
    let sink = Targets::connect(targets, cluster.distribution, &dialer, overwrite)?;
    let (tally, result) = pipeline::run("copied", |feed| sources.read(feed), sink);
    conclude(output, &tally, result)
}

/// The count is printed after an error too, to say how far the work got.
fn conclude(output: &mut Output, tally: &Tally, result: Result<()>) -> Result<Status> {
    let printed = output.result(tally, || tally.json(result.is_ok()));
    let printed = printed.and_then(|()| output.flush());
    result?;
    match printed {
        // A closed pipe must not turn failed items into success.
        Err(error) if !error.is::<ClosedPipe>() => Err(error),
        _ => Ok(status(tally)),
    }
}

fn status(tally: &Tally) -> Status {
    let Some(failure) = tally.first_failure() else {
        return Status::Success;
    };
    output::complain(format_args!("first failure: {failure}"));
    Status::Unmet
}
