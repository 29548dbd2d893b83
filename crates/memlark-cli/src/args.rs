//! The command line, from which the completions and the manual pages are made too.

use std::env;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{CommandFactory, Parser, Subcommand, ValueHint};
use clap_complete::Shell;

use crate::command::Command;
use crate::escape::Escaped;
use crate::net::{ConnectionOptions, Servers};
use crate::placement::Distribution;
use crate::slips::{self, Place};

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
    /// Servers, as HOST[:PORT] or a socket's path, separated by commas; tls://HOST[:PORT] uses
    /// TLS for that server [default: $MEMLARK_SERVERS, or 127.0.0.1:11211]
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
            [host, port] if is_host_and_port(host.as_bytes(), port.as_bytes()) => {
                match host.contains(':') && !host.contains(['[', '/']) {
                    true => format!("[{host}]:{port}"),
                    false => format!("{host}:{port}"),
                }
            }
            words => {
                let words: Vec<_> = words.iter().map(|word| word.as_bytes().to_vec()).collect();
                let name = after_server(&words).first().unwrap_or(&words[0]);
                let advice = advice().unwrap_or_else(|| "see --help".into());
                bail!(
                    "'{}' is neither a command nor HOST PORT; {advice}",
                    Escaped(name)
                )
            }
        };
        ensure!(self.servers.is_none(), "give HOST PORT or -s, not both");
        named.parse()
    }
}

/// Whether two words are `HOST PORT`. `del 5` is a mistyped command, and names no host.
fn is_host_and_port(host: &[u8], port: &[u8]) -> bool {
    port.iter().all(u8::is_ascii_digit) && !slips::takes_a_key(host)
}

/// The words that follow any `HOST PORT` or `HOST:PORT`.
fn after_server(words: &[Vec<u8>]) -> &[Vec<u8>] {
    match words {
        [address, rest @ ..] if address.contains(&b':') || address.contains(&b'/') => match rest {
            [port, rest @ ..] if is_host_and_port(address, port) => rest,
            _ => rest,
        },
        [name, ..] if str::from_utf8(name).is_ok_and(Action::has_subcommand) => words,
        [host, port, rest @ ..] if is_host_and_port(host, port) => rest,
        _ => words,
    }
}

/// What to type in place of this program's command line, which has been refused.
pub(crate) fn advice() -> Option<String> {
    let mut command = Args::command();
    command.build();
    let mut given = env::args_os().skip(1).map(OsString::into_vec);
    let mut words = Vec::new();
    // Global options are skipped, since they are not part of the mistake.
    while let Some(word) = given.next() {
        let name = word.split(|&byte| byte == b'=').next().unwrap_or_default();
        let option = command.get_arguments().find(|option| {
            let long = option.get_long().map(|long| format!("--{long}"));
            let short = option.get_short().map(|short| format!("-{short}"));
            [long, short]
                .iter()
                .flatten()
                .any(|it| it.as_bytes() == name)
        });
        match option {
            Some(option) if option.get_action().takes_values() && name == word => {
                drop(given.next())
            }
            Some(_) => {}
            None => words.push(word),
        }
    }
    slips::advice(after_server(&words), Place::CommandLine)
}

fn default_servers() -> Result<Servers> {
    match env::var_os("MEMLARK_SERVERS").filter(|list| !list.is_empty()) {
        Some(list) => list.to_string_lossy().parse().context("MEMLARK_SERVERS"),
        None => "127.0.0.1".parse(),
    }
}

/// clap's message without the usage that it adds, and with `advice` in place of its tips.
pub(crate) fn in_one_line(error: &clap::Error, advice: Option<String>) -> anyhow::Error {
    let text = error.to_string();
    let paragraphs: Vec<_> = (text.trim_start_matches("error: ").split("\n\n"))
        .take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For more"))
        .take(if advice.is_some() { 1 } else { usize::MAX })
        .map(|part| part.split_whitespace().collect::<Vec<_>>().join(" "))
        .chain(advice)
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
        for words in [
            &["stat"][..],
            &["gte", "key"],
            &["ste", "key", "1"],
            &["del", "5"],
            &["GET", "5"],
        ] {
            let error = servers(words).unwrap_err().to_string();
            assert!(error.contains("neither a command"), "{error}");
        }
    }
}
