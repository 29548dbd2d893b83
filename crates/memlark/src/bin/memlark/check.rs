//! `--check`: whether a server could start with these flags.

use std::io::{self, Write};

use memlark::Config;
use nix::unistd::{User, geteuid};

use crate::Failure;

pub(crate) fn run(config: &Config) -> Result<(), Failure> {
    config.check()?;
    let options = config.process();
    // Only root changes its user.
    if let Some(name) = options.user.as_ref().filter(|_| geteuid().is_root()) {
        User::from_name(name)?.ok_or_else(|| format!("-u {name}: no such user"))?;
    }
    for notice in &options.notices {
        let _ = writeln!(io::stderr(), "memlark: {notice}");
    }
    for warning in &options.warnings {
        let _ = writeln!(io::stderr(), "memlark: warning: {warning}");
    }
    let _ = writeln!(io::stdout(), "The flags and their files are valid.");
    Ok(())
}
