//! The command line that starts a server.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

/// What a server has when a workload does not say `-t`.
const DEFAULT_THREADS: &str = "4";

pub(crate) struct Launch {
    program: String,
    /// If they have `{port}` in them, the program does not take memcached's flags.
    arguments: Vec<String>,
}

impl Launch {
    pub(crate) fn new(program: &Path, arguments: Vec<String>) -> Self {
        Self {
            program: program.to_string_lossy().into_owned(),
            arguments,
        }
    }

    /// `line` is a path, or words that are quoted as for a shell.
    pub(crate) fn parse(line: &str) -> Result<Self> {
        if Path::new(line).is_file() {
            return Ok(Self::new(Path::new(line), Vec::new()));
        }
        let mut arguments = shlex::split(line).context("a quote is not closed")?;
        ensure!(!arguments.is_empty(), "the command line is empty");
        let program = arguments.remove(0);
        let launch = Self { program, arguments };
        ensure!(
            launch.has("{port}") || !(launch.has("{memory}") || launch.has("{threads}")),
            "a command line with {{memory}} or {{threads}} needs {{port}} too"
        );
        Ok(launch)
    }

    pub(crate) fn arguments(&self) -> &[String] {
        &self.arguments
    }

    /// What the program says of its name and version, or else the name of its file.
    pub(crate) fn version(&self) -> Result<String> {
        let output = Command::new(&self.program)
            .arg(if self.has("{port}") {
                "--version"
            } else {
                "-V"
            })
            .output()
            .with_context(|| format!("cannot run {}", self.program))?;
        let text = String::from_utf8_lossy(&output.stdout);
        Ok(match text.lines().next() {
            Some(line) if output.status.success() => line.trim().to_owned(),
            _ => self.program.rsplit('/').next().unwrap_or("").to_owned(),
        })
    }

    /// `flags` are memcached's.
    pub(crate) fn command(&self, port: u16, memory_mib: usize, flags: &[&str]) -> Result<Command> {
        let (port, memory) = (port.to_string(), memory_mib.to_string());
        let mut command = Command::new(&self.program);
        if self.has("{port}") {
            let threads = match flags {
                [] => DEFAULT_THREADS,
                ["-t", threads] => threads,
                _ => bail!("it needs memcached's flags: {}", flags.join(" ")),
            };
            command.args(self.arguments.iter().map(|argument| {
                argument
                    .replace("{port}", &port)
                    .replace("{memory}", &memory)
                    .replace("{threads}", threads)
            }));
        } else {
            command.args(["-l", "127.0.0.1", "-p", &port, "-m", &memory]);
            command.args(flags).args(&self.arguments);
            if rustix::process::geteuid().is_root() {
                command.args(["-u", "root"]);
            }
        }
        Ok(command)
    }

    fn has(&self, placeholder: &str) -> bool {
        self.arguments.iter().any(|it| it.contains(placeholder))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arguments(line: &str, flags: &[&str]) -> Result<String> {
        let command = Launch::parse(line)?.command(7000, 64, flags)?;
        let words: Vec<_> = command.get_args().map(|it| it.to_string_lossy()).collect();
        Ok(words.join("|"))
    }

    #[test]
    fn a_server_with_memcacheds_flags_gets_its_own_last() {
        let line = arguments("memcached -o 'a b'", &["-t", "1"]).unwrap();
        assert!(line.starts_with("-l|127.0.0.1|-p|7000|-m|64|-t|1|-o|a b"));
    }

    #[test]
    fn any_other_server_gets_only_its_placeholders_filled() {
        let line = "other -p {port} --max={memory}mb -j {threads}";
        let with = |flags| arguments(line, flags);
        assert_eq!(with(&[]).unwrap(), "-p|7000|--max=64mb|-j|4");
        assert_eq!(with(&["-t", "1"]).unwrap(), "-p|7000|--max=64mb|-j|1");
        assert!(with(&["-t", "1", "-Z"]).is_err());
    }

    #[test]
    fn a_line_that_cannot_work_is_refused() {
        for line in ["", "other 'open", "other --max {memory}"] {
            assert!(Launch::parse(line).is_err(), "{line}");
        }
    }
}
