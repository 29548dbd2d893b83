//! From a command line to [`Settings`].
//!
//! `flags` declares the flags, and `values` reads each one's value. `extended` has the options of
//! `-o`, `file` those of `--config`, and `validate` the rules that concern several at once. `words`
//! and `numbers` accept the stray words and loose numbers that memcached accepts.

mod cluster;
mod extended;
pub(crate) mod file;
mod flags;
mod flash;
mod manual;
mod numbers;
mod process;
mod validate;
mod values;
mod words;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches};

use flags::{Flags, one_line};
pub use process::ProcessOptions;
use words::Words;

use super::{Dialect, Settings};
use crate::error::Error;

/// Why a command line gave no [`Config`](crate::Config).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ArgsError {
    /// The command line asks for this text, such as the help, instead of a server.
    #[error("{0}")]
    Print(String),
    /// The command line, or a file that it names, is invalid.
    #[error(transparent)]
    Invalid(#[from] Error),
}

/// Reads a command line, the program's name first, and the configuration file that it names.
pub(crate) fn parse(mut args: Vec<OsString>) -> Result<(Settings, ProcessOptions), ArgsError> {
    let repeated_name = words::take_program_name(&mut args);
    let is_memcached = (args.first().into_iter().chain(&repeated_name)).any(words::is_memcached);
    args.iter_mut().for_each(drop_verbose_value);

    // Parsed loosely, since the flags may be incomplete until the file's flags are added.
    let loosely = Flags::command()
        .ignore_errors(true)
        .try_get_matches_from(&args)
        .ok();
    let has_port = loosely.as_ref().is_some_and(|it| it.contains_id("port"));
    if let Some(path) = loosely
        .as_ref()
        .and_then(|flags| flags.get_one::<PathBuf>("config"))
    {
        args.splice(1..1, file::read(path)?.into_iter().map(OsString::from));
    }
    let stop = |error| stopped_by(&error, is_memcached);
    let matches = Flags::command().try_get_matches_from(args).map_err(stop)?;
    let mut flags = Flags::from_arg_matches(&matches).map_err(stop)?;
    if let Some(text) = text_asked_for(&flags) {
        return Err(ArgsError::Print(text));
    }

    let mut words = Words::sort(&flags.words, has_port);
    words.ignored.splice(..0, repeated_name);
    if let Some((host, port)) = words.short_form.take() {
        flags.listen.push(host);
        flags.port = Some(port);
    }
    let (settings, mut process) = validate::build(&flags)?;
    process.notices.extend(words.notice());
    process.notices.extend(numbers::notices(&matches));
    Ok((settings, process))
}

/// memcached takes `--verbose=2`, and reads it as one `-v`.
fn drop_verbose_value(arg: &mut OsString) {
    if let Some((name, _)) = arg.to_str().and_then(|arg| arg.split_once('='))
        && name.starts_with("--verb")
    {
        *arg = name.into();
    }
}

/// Converts clap's error, which may also be the help or the version. Test harnesses read
/// memcached's version from the first line of `-h` or `-V`.
fn stopped_by(error: &clap::Error, is_memcached: bool) -> ArgsError {
    let heading = format!(
        "memcached {}\nThis is Memlark {}, which stands in for it.\n",
        Dialect::CURRENT.version,
        env!("CARGO_PKG_VERSION")
    );
    match error.kind() {
        _ if error.use_stderr() => one_line(error).into(),
        _ if !is_memcached => ArgsError::Print(error.to_string()),
        ErrorKind::DisplayVersion => ArgsError::Print(heading),
        _ => ArgsError::Print(format!("{heading}\n{error}")),
    }
}

fn text_asked_for(flags: &Flags) -> Option<String> {
    if let Some(shell) = flags.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Flags::command(), "memlark", &mut script);
        return Some(String::from_utf8_lossy(&script).into_owned());
    }
    let license = || format!("Memlark's licence: {}\n", env!("CARGO_PKG_LICENSE"));
    (flags.man.then(manual::page)).or_else(|| flags.license.then(license))
}
