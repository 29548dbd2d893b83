//! From a command line to [`Settings`].
//!
//! `flags` declares the flags, and `values` reads each one's value. `extended` has the options of
//! `-o`, `file` those of `--config`, and `validate` the rules that concern several at once.

mod extended;
pub(crate) mod file;
mod flags;
mod manual;
mod process;
mod validate;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, Parser};

use flags::{Flags, one_line};
pub use process::ProcessOptions;

use super::Settings;
use crate::error::Error;

/// Why a command line gave no [`Config`](crate::Config).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ArgsError {
    /// It asks for this text, such as the help, and for no server.
    #[error("{0}")]
    Print(String),
    /// It, or a file that it names, is at fault.
    #[error(transparent)]
    Invalid(#[from] Error),
}

/// Reads a command line, the program's name first, and the configuration file that it names.
pub(crate) fn parse(mut args: Vec<OsString>) -> Result<(Settings, ProcessOptions), ArgsError> {
    // The flags need not make sense before those of the file are added.
    let loosely = Flags::command()
        .ignore_errors(true)
        .try_get_matches_from(&args)
        .ok();
    if let Some(path) = loosely
        .as_ref()
        .and_then(|flags| flags.get_one::<PathBuf>("config"))
    {
        args.splice(1..1, file::read(path)?.into_iter().map(OsString::from));
    }
    match Flags::try_parse_from(args) {
        Ok(Flags {
            completions: Some(shell),
            ..
        }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Flags::command(), "memlark", &mut script);
            Err(ArgsError::Print(
                String::from_utf8_lossy(&script).into_owned(),
            ))
        }
        Ok(flags) if flags.man => Err(ArgsError::Print(manual::page())),
        Ok(flags) if flags.license => {
            let license = env!("CARGO_PKG_LICENSE");
            Err(ArgsError::Print(format!("Memlark's licence: {license}\n")))
        }
        Ok(flags) => Ok(validate::build(&flags)?),
        Err(error) if error.use_stderr() => Err(one_line(&error).into()),
        Err(text) => Err(ArgsError::Print(text.to_string())),
    }
}
