//! `delete-prefix`: by Memlark's own command, or key by key from a listing.

use std::io::{self, IsTerminal};

use anyhow::{Context, Result, bail, ensure};
use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};
use serde_json::json;

use super::Client;
use crate::key::{Key, Spelling};
use crate::net::Connection;
use crate::output;
use crate::protocol::items::{Change, Outcome};
use crate::protocol::listing::Listing;
use crate::protocol::stats::{Stats, ask_for_a_pass};
use crate::reply::{number, unexpected};
use crate::slips::{Wanted, pattern_advice};
use crate::status::Status;
use crate::units;

/// Deletes in each round trip. Their replies have to fit in the sockets' buffers.
const ROUND: usize = 256;

/// How many items have the prefix, and how many there are in all.
#[derive(Clone, Copy, Default)]
struct Count {
    matching: u64,
    all: u64,
}

impl Client {
    pub(super) fn delete_prefix(&mut self, prefix: &Key, is_sure: bool) -> Result<Status> {
        if !is_sure {
            let count = self.count_prefix(prefix);
            let count = count.context(
                "nothing was deleted, as the items could not be counted (--yes skips that)",
            )?;
            if count.matching > 0 && !is_confirmed(prefix, count)? {
                output::complain("nothing was deleted");
                return Ok(Status::Unmet);
            }
            // Nothing matched, so the user was not asked. Items stored since the count must stay.
            if count.matching == 0 {
                self.on_every_server(|_, report| report.result("DELETED 0", "deleted", 0.into()))?;
                return Ok(status(prefix, 0));
            }
        }
        let (dialer, mut total) = (self.cluster.dialer.clone(), 0_u64);
        self.on_every_server(|connection, report| {
            let deleted = match delete_at_once(connection, prefix)? {
                Some(deleted) => deleted,
                None => delete_listed(connection, &mut dialer.connect(report.address)?, prefix)?,
            };
            total = total.saturating_add(deleted);
            report.result(format_args!("DELETED {deleted}"), "deleted", deleted.into())
        })?;
        Ok(status(prefix, total))
    }

    pub(super) fn preview_delete_prefix(&mut self, prefix: &Key) -> Result<Status> {
        let Count { matching, all } = self.count_prefix(prefix)?;
        self.output.result(
            format_args!("{matching} of {all} items would be deleted"),
            || json!({"matching": matching, "items": all}),
        )?;
        Ok(status(prefix, matching))
    }

    fn count_prefix(&mut self, prefix: &Key) -> Result<Count> {
        let mut count = Count::default();
        self.on_every_server(|connection, _| {
            let mut listing = Listing::start(connection)?;
            while let Some(listed) = listing.next()? {
                count.all += 1;
                count.matching += u64::from(listed.key.bytes().starts_with(prefix.bytes()));
            }
            Ok(())
        })?;
        Ok(count)
    }
}

fn status(prefix: &Key, matching: u64) -> Status {
    if matching > 0 {
        return Status::Success;
    }
    output::advise(pattern_advice(
        prefix.bytes(),
        Wanted::Prefix("delete-prefix"),
    ));
    Status::Unmet
}

fn is_confirmed(prefix: &Key, Count { matching, all }: Count) -> Result<bool> {
    let share = format!("{} of {}", units::count(matching), units::items(all));
    if !io::stdin().is_terminal() {
        ensure!(
            matching * 10 <= all * 9,
            "the prefix {prefix} matches {share}, so nothing was deleted; if you mean it, add --yes"
        );
        return Ok(true);
    }
    // The question stays on the terminal when results are redirected.
    let config = Config::builder().behavior(Behavior::PreferTerm).build();
    let question = format!("The prefix {prefix} matches {share}. Delete? [y/N] ");
    match DefaultEditor::with_config(config)?.readline(&question) {
        Ok(answer) => Ok(matches!(&*answer.trim().to_lowercase(), "y" | "yes")),
        Err(ReadlineError::Eof | ReadlineError::Interrupted) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

/// `None` if the server has no `delete_prefix`, or that command cannot spell this prefix.
fn delete_at_once(connection: &mut Connection, prefix: &Key) -> Result<Option<u64>> {
    let Ok(Spelling::Plain(prefix)) = prefix.spelling() else {
        return Ok(None);
    };
    if prefix == b"noreply" || !Stats::fetch(connection, &[])?.is_of_memlark() {
        return Ok(None);
    }
    match ask_for_a_pass(connection, &[b"delete_prefix ", prefix].concat())? {
        b"ERROR" => Ok(None),
        line => (line.strip_prefix(b"DELETED ").and_then(number).map(Some))
            .ok_or_else(|| unexpected(line)),
    }
}

fn delete_listed(lister: &mut Connection, deleter: &mut Connection, prefix: &Key) -> Result<u64> {
    let mut listing = Listing::start(lister)?;
    let (mut deleted, mut unnamed) = (0, 0);
    let mut round = || {
        let mut awaited = 0;
        while awaited < ROUND
            && let Some(listed) = listing.next_with_prefix(prefix.bytes())?
        {
            match listed.key.spelling() {
                Ok(key) => Change::Delete.queue(deleter, &key).map(|()| awaited += 1)?,
                Err(_) => unnamed += 1,
            }
        }
        deleter.send()?;
        for _ in 0..awaited {
            let line = deleter.read_line()?;
            let outcome = Outcome::parse(line).ok_or_else(|| unexpected(line))?;
            deleted += u64::from(outcome == Outcome::Done);
        }
        anyhow::Ok(awaited == ROUND)
    };
    let result = loop {
        match round() {
            Ok(true) => {}
            last => break last,
        }
    };
    result.with_context(|| format!("stopped after {}", units::items(deleted)))?;
    if unnamed > 0 {
        bail!("deleted {deleted}, and left {unnamed} whose keys only the binary protocol can name");
    }
    Ok(deleted)
}
