//! The prompt, which also runs scripts from standard input.

mod complete;
mod input;
mod raw;
mod words;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, anyhow};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::command::Command;
use crate::escape::Escaped;
use crate::output::{self, ClosedPipe};
use crate::run::Client;
use crate::slips::{self, Place};
use crate::status::Status;
use crate::{args, interrupt, reply};
use input::Input;
use raw::Request;

const AFTER_HELP: &str = r#"Quote a word as 'two words', or with escapes as "line\n\x00".
Any other line goes to the server as it is: try `mg name v t`, or
`set name 0 0 3` and then `Ada`."#;

#[derive(Parser)]
#[command(name = "", multicall = true, after_help = AFTER_HELP)]
#[command(help_template = "{subcommands}{after-help}")]
struct Line {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    #[command(flatten)]
    Run(Command),
    /// Leave the prompt
    #[command(visible_alias = "exit")]
    Quit,
}

/// A script exits with the worst status of its lines. An interactive session does not, since the
/// user has seen each result.
pub(crate) fn run(mut client: Client) -> Result<Status> {
    check_some_server(&mut client)?;
    let mut input = Input::open(&client.cluster.servers)?;
    // The grammar is built once, since that takes longer than running most lines.
    let mut grammar = Line::command();
    let mut worst = Status::Success;
    while let Some(line) = input.command()? {
        let script_line = input.line_number();
        let result = execute(&mut client, &mut grammar, &line, &mut input);
        client.output.flush()?;
        match (result, script_line) {
            (Ok(None), _) => break,
            (Ok(Some(_)), None) => {}
            (Ok(Some(status)), Some(_)) => worst = worst.max(status),
            (Err(error), _) if error.is::<ClosedPipe>() => return Err(error),
            (Err(error), None) => output::complain(format_args!("{error:#}")),
            // The lines after a failed one may depend on it, or be its data.
            (Err(error), Some(number)) => return Err(error.context(format!("line {number}"))),
        }
        interrupt::forget();
    }
    Ok(worst)
}

fn check_some_server(client: &mut Client) -> Result<()> {
    let mut others = 1..client.cluster.servers.len();
    let mut connect = |server| client.cluster.with_server(server, |_, _| Ok(()));
    match connect(0) {
        Err(error) if !others.any(|server| connect(server).is_ok()) => Err(error),
        _ => Ok(()),
    }
}

fn is_command(name: &str) -> bool {
    matches!(name, "help" | "exit") || Action::has_subcommand(name)
}

/// `None` to leave.
fn execute(
    client: &mut Client,
    grammar: &mut clap::Command,
    line: &[u8],
    input: &mut Input,
) -> Result<Option<Status>> {
    if matches!(line.trim_ascii(), [] | [b'#', ..]) {
        return Ok(Some(Status::Success));
    }
    if let Some(request) = Request::recognise(line, is_command) {
        let block = request.block_len.map(|len| input.block(len)).transpose()?;
        let result = request.run(client, block.as_deref());
        return result.map(Some).map_err(|error| with_advice(error, line));
    }
    let words = words::split(line)?;
    let matches = grammar.try_get_matches_from_mut(words.iter().map(|it| OsStr::from_bytes(it)));
    match matches.and_then(|mut it| Action::from_arg_matches_mut(&mut it)) {
        Ok(Action::Quit) => Ok(None),
        Ok(Action::Run(command)) => client.run(command).map(Some),
        Err(error) if error.use_stderr() => Err(args::in_one_line(
            &error,
            slips::advice(&words, Place::Prompt),
        )),
        Err(help) => {
            client.output.line(help.to_string().trim_end())?;
            Ok(Some(Status::Success))
        }
    }
}

/// Adds a suggestion to the server's refusal. The server is asked first, since it may know commands
/// that this program does not.
fn with_advice(error: anyhow::Error, line: &[u8]) -> anyhow::Error {
    let words = words::split(line).unwrap_or_default();
    match slips::advice(&words, Place::Prompt) {
        Some(advice) if reply::is_unknown_command(&error) => {
            anyhow!("'{}' is not a command here; {advice}", Escaped(&words[0]))
        }
        _ => error,
    }
}
