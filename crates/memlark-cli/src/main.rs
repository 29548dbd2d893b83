//! A memcached client for people and scripts.
//!
//! A [`Command`] comes from the command line or from the [`prompt`]. [`run`] carries it out on a
//! [`Cluster`], through [`protocol`] and [`net`], and shows the result on an [`Output`].
//! [`transfer`] streams whole caches between servers and files, and [`top`] is the live view.

mod args;
mod cluster;
mod command;
mod escape;
mod failures;
mod framing;
mod interrupt;
mod key;
mod net;
mod output;
mod placement;
mod prompt;
mod protocol;
mod reply;
mod run;
mod slips;
mod status;
mod table;
mod time;
mod top;
mod transfer;
mod units;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};

use args::{Action, Args};
use cluster::Cluster;
use output::{ClosedPipe, Output, Style};
use run::Client;
use status::Status;

fn main() -> ExitCode {
    let status = match start() {
        Ok(status) => status,
        Err(error) if error.is::<ClosedPipe>() => Status::Success,
        Err(error) => {
            output::complain(format_args!("{error:#}"));
            Status::Error
        }
    };
    ExitCode::from(status as u8)
}

fn start() -> Result<Status> {
    let mut args = match Args::try_parse() {
        Ok(args) => args,
        Err(error) if error.use_stderr() => return Err(args::in_one_line(&error, args::advice())),
        Err(help) => help.exit(),
    };
    match args.action.take() {
        None => prompt::run(client(&args, true)?),
        Some(Action::Run(command)) => {
            if command.is_long_running() {
                interrupt::catch_ctrl_c_and_termination()?;
            }
            client(&args, false)?.run(command)
        }
        Some(Action::Completions { shell }) => {
            // The generator panics if it cannot write, so it gets a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Args::command(), "memlark-cli", &mut script);
            let mut output = Output::new(Style::Pipe);
            output.bytes(&script)?;
            output.flush().map(|()| Status::Success)
        }
        Some(Action::Man { folder }) => clap_mangen::generate_to(Args::command(), &folder)
            .with_context(|| folder.display().to_string())
            .map(|()| Status::Success),
    }
}

fn client(args: &Args, is_at_prompt: bool) -> Result<Client> {
    let style = match args.json {
        true => Style::Json,
        false if is_at_prompt || io::stdout().is_terminal() => Style::Person,
        false => Style::Pipe,
    };
    let dialer = net::Dialer::new(args.connection.clone())?;
    let cluster = Cluster::new(args.servers()?, args.distribution, dialer);
    Ok(Client::new(cluster, Output::new(style), is_at_prompt))
}
