//! The command line, from which the completions and the manual pages are made too.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Parser, Subcommand, ValueHint};
use clap_complete::Shell;

use crate::command::Command;
use crate::net::{ConnectionOptions, Servers};
use crate::placement::Distribution;

const AFTER_HELP: &str = "\
With no command it opens a prompt, or runs the lines of standard input.

Exit status: 0 on success, 1 on a miss or an unmet condition, 2 on an error.";

/// A memcached client for people and scripts, which also moves a live cache.
#[derive(Debug, Parser)]
#[command(name = "memlark-cli", version, after_help = AFTER_HELP)]
#[command(subcommand_precedence_over_arg = true)]
pub(crate) struct Args {
    /// Short for -s HOST:PORT
    #[arg(value_name = "HOST PORT")]
    host_and_port: Vec<String>,
    /// Servers, as HOST[:PORT] or a socket's path, separated by commas
    /// [default: $MEMLARK_SERVERS, or 127.0.0.1:11211]
    #[arg(short, long, global = true, help_heading = "Connection")]
    servers: Option<Servers>,
    /// How keys are spread over several servers
    #[arg(long, global = true, value_enum, default_value_t, value_name = "NAME")]
    #[arg(env = "MEMLARK_DISTRIBUTION", help_heading = "Connection")]
    pub(crate) distribution: Distribution,
    /// Print results as JSON, one object on each line
    #[arg(long, global = true)]
    pub(crate) json: bool,
    #[command(subcommand)]
    pub(crate) action: Option<Action>,
    #[command(flatten)]
    pub(crate) connection: ConnectionOptions,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Action {
    #[command(flatten)]
    Run(Command),
    /// Print a shell's completion script
    Completions { shell: Shell },
    /// Write the manual pages into a folder
    #[command(hide = true)]
    Man {
        #[arg(value_hint = ValueHint::DirPath)]
        folder: PathBuf,
    },
}

impl Args {
    pub(crate) fn servers(&self) -> Result<Servers> {
        let named = match &self.host_and_port[..] {
            [] => return self.servers.clone().map_or_else(default_servers, Ok),
            // A lone word is more likely a mistyped command than a host.
            [address] if address.contains([':', '/']) => address.clone(),
            [host, port] if port.bytes().all(|byte| byte.is_ascii_digit()) => {
                match host.contains(':') && !host.contains(['[', '/']) {
                    true => format!("[{host}]:{port}"),
                    false => format!("{host}:{port}"),
                }
            }
            [word, ..] => bail!("'{word}' is neither a command nor HOST PORT; see --help"),
        };
        ensure!(self.servers.is_none(), "give HOST PORT or -s, not both");
        named.parse()
    }
}

fn default_servers() -> Result<Servers> {
    match env::var_os("MEMLARK_SERVERS").filter(|list| !list.is_empty()) {
        Some(list) => list.to_string_lossy().parse().context("MEMLARK_SERVERS"),
        None => "127.0.0.1".parse(),
    }
}

/// clap's message and tips, without the usage that it adds.
pub(crate) fn in_one_line(error: &clap::Error) -> anyhow::Error {
    let text = error.to_string();
    let paragraphs: Vec<_> = (text.trim_start_matches("error: ").split("\n\n"))
        .take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For more"))
        .map(|part| part.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    anyhow!(paragraphs.join("; "))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn servers(words: &[&str]) -> Result<String> {
        let args = Args::try_parse_from([&["memlark-cli"], words].concat())?;
        Ok(args.servers()?.to_string())
    }

    #[test]
    fn a_server_can_be_named_without_an_option() {
        assert_eq!(servers(&["cache", "1"]).unwrap(), "cache:1");
        assert_eq!(servers(&["::1", "1", "get", "k"]).unwrap(), "[::1]:1");
        assert_eq!(servers(&["a:1,b:2", "ping"]).unwrap(), "a:1,b:2");
        assert!(servers(&["a", "1", "-s", "b"]).is_err());
    }

    #[test]
    fn a_mistyped_command_is_not_taken_for_a_host() {
        for words in [&["stat"][..], &["gte", "key"], &["ste", "key", "1"]] {
            let error = servers(words).unwrap_err().to_string();
            assert!(error.contains("neither a command"), "{error}");
        }
    }
}
