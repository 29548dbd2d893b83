//! `dump`, `load` and `copy`: every item, from servers or a file, to servers or a file.
//!
//! A thread reads items into a [`Feed`], and the caller's thread hands them to a [`Sink`]. Only a
//! few batches lie between the two, so memory does not depend on the size of the cache.

mod evictions;
mod file;
mod pipeline;
mod source;
mod tally;
mod target;

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, anyhow};

use crate::cluster::Cluster;
use crate::interrupt;
use crate::key::Key;
use crate::net::Servers;
use crate::output::{self, ClosedPipe, Output, Style};
use crate::slips::{Wanted, pattern_advice};
use crate::status::Status;
use evictions::Baseline;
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

pub(crate) fn dump(
    cluster: &Cluster,
    path: &Path,
    prefix: Option<Key>,
    output: &mut Output,
) -> Result<Status> {
    let advice = advice_for(prefix.as_ref(), "dump FILE --prefix");
    let sources = Sources::connect(cluster, prefix)?;
    let sink = file::DumpFile::create(path)?;
    let if_it_fails = sink.what_a_failure_leaves();
    let (tally, result) = pipeline::run("dumped", |feed| sources.read(feed), sink, advice);
    let result =
        result.map_err(
            |error| match error.is::<ClosedPipe>() || error.is::<file::Unsynced>() {
                true => error,
                false => anyhow!("{error:#}; {if_it_fails}"),
            },
        );
    if !is_standard_stream(path) {
        return match result {
            // A count would read as if those items had been saved.
            Err(error) if output.style != Style::Json => Err(error),
            result => conclude(output, &tally, result),
        };
    }
    result?;
    note_hits(&tally, output.style);
    // Standard output holds the dump.
    let _ = match output.style {
        Style::Json => writeln!(io::stderr(), "{}", tally.json(true)),
        _ => writeln!(io::stderr(), "{tally}"),
    };
    Ok(status(&tally))
}

pub(crate) fn load(
    cluster: &Cluster,
    path: &Path,
    prefix: Option<Key>,
    overwrite: bool,
    output: &mut Output,
) -> Result<Status> {
    let advice = advice_for(prefix.as_ref(), "load FILE --prefix");
    let source = file::SavedItems::open(path)?;
    let sink = Targets::connect(
        &cluster.servers,
        cluster.distribution,
        &cluster.dialer,
        overwrite,
    )?;
    let baseline = Baseline::take(&cluster.servers, &cluster.dialer);
    let ran = pipeline::run("loaded", |feed| source.read(prefix, feed), sink, advice);
    conclude_on_targets(output, ran, &baseline)
}

pub(crate) fn copy(
    cluster: &Cluster,
    targets: &Servers,
    auth_file: Option<&Path>,
    prefix: Option<Key>,
    overwrite: bool,
    output: &mut Output,
) -> Result<Status> {
    let advice = advice_for(prefix.as_ref(), "copy --to SERVERS --prefix");
    let dialer = cluster.dialer.clone().with_auth_file(auth_file)?;
    let sources = Sources::connect(cluster, prefix)?;
    let sink = Targets::connect(targets, cluster.distribution, &dialer, overwrite)?;
    let baseline = Baseline::take(targets, &dialer);
    let ran = pipeline::run("copied", |feed| sources.read(feed), sink, advice);
    conclude_on_targets(output, ran, &baseline)
}

/// A pattern that matches nothing is an error, or an empty dump would replace a good one.
fn advice_for(prefix: Option<&Key>, command: &str) -> Option<String> {
    pattern_advice(prefix?.bytes(), Wanted::Prefix(command))
}

fn conclude_on_targets(
    output: &mut Output,
    (mut tally, result): (Tally, Result<()>),
    baseline: &Baseline<'_>,
) -> Result<Status> {
    if tally.copied > 0 {
        // The count that is printed after Ctrl-C needs its warning too.
        interrupt::forget();
        tally.overflows = baseline.overflows();
    }
    conclude(output, &tally, result)
}

/// The count is printed after an error too, to say how far the work got.
fn conclude(output: &mut Output, tally: &Tally, result: Result<()>) -> Result<Status> {
    let printed = output.result(tally, || tally.json(result.is_ok()));
    let printed = printed.and_then(|()| output.flush());
    (tally.overflows.iter()).for_each(|it| output::warn(it.warning()));
    result?;
    note_hits(tally, output.style);
    match printed {
        // A closed pipe must not turn failed items into success.
        Err(error) if !error.is::<ClosedPipe>() => Err(error),
        _ => Ok(status(tally)),
    }
}

/// Warns that the transfer has raised the source's hit counts. The JSON tally has a field for this
/// instead.
fn note_hits(tally: &Tally, style: Style) {
    if tally.counted_as_hits > 0 && style != Style::Json {
        output::complain(format_args!(
            "note: the source counts each item that is read as a hit, as memcached does, \
             so its get_hits and cmd_get have risen by {}",
            tally.counted_as_hits
        ));
    }
}

fn status(tally: &Tally) -> Status {
    let Some(failure) = tally.first_failure() else {
        return Status::Success;
    };
    output::complain(format_args!("first failure: {failure}"));
    Status::Unmet
}
