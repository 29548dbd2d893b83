//! `--config`: a file in the format of Debian's `/etc/memcached.conf`, with flags on its lines.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use clap::Parser;
use clap::error::ErrorKind;

use super::extended;
use super::flags::{Flags, one_line};
use crate::config::{Settings, TlsOptions};
use crate::error::{Context, Error};
use crate::notation::decode_text;

/// Far more than any list of flags needs. It guards against a path to the wrong file.
const LONGEST_FILE: u64 = 1 << 20;

/// The arguments that a file stands for.
pub(super) fn read(path: &Path) -> Result<Vec<String>, Error> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(LONGEST_FILE + 1).read_to_end(&mut bytes));
    match read.context(path.display())? as u64 {
        ..=LONGEST_FILE => parse(&bytes).context(path.display()),
        _ => Err("it is over 1 MiB long").context(path.display()),
    }
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<String>, Error> {
    let text = decode_text(bytes).replace("\r\n", "\n");
    let mut arguments = Vec::new();
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        arguments.extend(parse_line(line).context(format!("line {number}"))?);
    }
    Ok(arguments)
}

fn parse_line(line: &str) -> Result<Vec<String>, Error> {
    // As in Debian's start script, a `#` starts a comment anywhere, unless it is escaped.
    let is_comment = |&(at, _): &(usize, &str)| !line[..at].ends_with('\\');
    let line = &line[..line
        .match_indices('#')
        .find(is_comment)
        .map_or(line.len(), |(at, _)| at)];
    if line.contains([char::REPLACEMENT_CHARACTER, '\0']) {
        return Err(Error::new("it is not in UTF-8"));
    }
    // Text that is pasted from a web page often has no-break spaces.
    let words = shlex::split(line.replace('\u{a0}', " ").trim());

    let words = words.ok_or(Error::new("a quotation mark is not closed"))?;
    let mut words: Vec<_> = words.iter().map(|word| word.replace("\\#", "#")).collect();
    match words.first().map(String::as_str) {
        // `logfile` and `-d` are meant for Debian's start script. Here the service manager runs the
        // process and keeps its log.
        None | Some("logfile") => return Ok(Vec::new()),
        Some("-d") => drop(words.remove(0)),
        Some(word) if !word.starts_with('-') => {
            return Err(Error::new(format!(
                "expected a flag, found '{}'",
                word.escape_default()
            )));
        }
        Some(_) => {}
    }
    check(&words).map(|()| words)
}

/// Checks one line on its own, so that an error can give the line's number.
fn check(words: &[String]) -> Result<(), Error> {
    let arguments = ["memlark"]
        .into_iter()
        .chain(words.iter().map(String::as_str));
    let flags = match Flags::try_parse_from(arguments) {
        Ok(flags) => flags,
        Err(error) if !error.use_stderr() => return Err(Error::new("a file cannot ask for help")),
        // Another line may give the flag that this one needs.
        Err(error) if error.kind() == ErrorKind::MissingRequiredArgument => return Ok(()),
        Err(error) => return Err(one_line(&error)),
    };
    match flags.words.len() {
        0 => {}
        1 => return Err(Error::new("it has a word too many")),
        _ => return Err(Error::new("it has words too many")),
    }
    if flags.config.is_some() {
        return Err(Error::new("a file cannot name another with --config"));
    }
    extended::apply_all(
        &flags.extended,
        &mut Settings::standard(),
        &mut TlsOptions::default(),
    )
    .map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str =
        "# Memory\n-d\nlogfile /var/log/memcached.log\n\n-m 128 # MiB\n-s '/run/a b\\#'\n-M\n";

    #[test]
    fn a_file_reads_alike_however_it_was_saved() {
        let utf16 = |unit: fn(u16) -> [u8; 2]| {
            format!("\u{feff}{FILE}")
                .encode_utf16()
                .flat_map(unit)
                .collect()
        };
        let variants: [Vec<u8>; 9] = [
            FILE.into(),
            FILE.trim_end().into(),
            FILE.replace('\n', "\r\n").into(),
            FILE.replace('\n', "\r").into(),
            FILE.replace("-m ", " \t-m\u{a0}\t").into(),
            format!("\u{feff}{FILE}").into(),
            [b"# caf\xe9\n", FILE.as_bytes()].concat(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
        ];
        for bytes in variants {
            assert_eq!(
                parse(&bytes).unwrap(),
                ["-m", "128", "-s", "/run/a b#", "-M"],
                "{bytes:?}"
            );
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (line, fault) in [
            (&b"-m lots"[..], "invalid value 'lots'"),
            (b"-m", "a value is required"),
            (b"-m 64 MB", "it has a word too many"),
            (b"-m 64 -q", "unexpected argument '-q'"),
            (b"memory=64", "expected a flag, found 'memory=64'"),
            (
                "\u{2013}m 64".as_bytes(),
                "expected a flag, found '\\u{2013}m'",
            ),
            (b"-s /run/caf\xe9", "it is not in UTF-8"),
            (b"-s 'a", "a quotation mark is not closed"),
            (b"-o bogus", "-o bogus: no such option"),
            (b"--config other", "cannot name another"),
            (b"-h", "cannot ask for help"),
        ] {
            let error = parse(&[b"-M\r\n\r\n", line].concat())
                .unwrap_err()
                .to_string();
            assert!(
                error.starts_with("line 3: ") && error.contains(fault),
                "{error}"
            );
        }
    }

    #[test]
    fn a_flag_may_need_one_on_another_line() {
        assert_eq!(parse(b"--fsync never\n--data-dir d").unwrap().len(), 4);
    }
}
