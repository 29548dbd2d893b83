//! The readers of the flags file and of the password file. A file means the same however an editor
//! has saved it, and a refusal is one line. No server is started.

#![no_main]

use std::fs;

use libfuzzer_sys::fuzz_target;
use memlark::fuzzing::{flags_in, users_in};
use memlark::{ArgsError, Config, Error};

fuzz_target!(|input: &[u8]| {
    check_flags(input);
    check_passwords(input);
});

fn check_refusal(error: &Error) {
    let text = error.to_string();
    assert!(!text.is_empty() && !text.contains(['\n', '\r']), "{text:?}");
}

/// The text of a file that a Unix editor could have saved.
fn plain(input: &[u8]) -> Option<&str> {
    let text = str::from_utf8(input).ok()?;
    (!text.contains(['\r', '\u{feff}'])).then_some(text)
}

fn check_flags(input: &[u8]) {
    let read = |bytes: &[u8]| flags_in(bytes).inspect_err(check_refusal);
    let flags = read(input).map_err(|error| error.to_string());
    if let Some(text) = plain(input) {
        let as_on_windows = format!("\u{feff}{}\r\n# note", text.replace('\n', "\r\n"));
        let units = as_on_windows.encode_utf16();
        let utf16: Vec<_> = units.flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(&utf16).map_err(|error| error.to_string()), flags);
    }
    match flags {
        Err(error) => assert!(error.starts_with("line "), "{error}"),
        // Flags can name files to read, which must not be just any on the machine.
        Ok(flags) if flags.iter().any(|word| word.contains('/')) => {}
        Ok(flags) => match Config::from_args(["memlark".into()].into_iter().chain(flags)) {
            Err(ArgsError::Invalid(error)) => check_refusal(&error),
            Ok(config) => assert!(config.process().open_files > 0),
            Err(_) => {}
        },
    }
}

fn check_passwords(input: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        users_in(file.path()).inspect_err(check_refusal)
    };
    let users = read(input);
    let Some(text) = plain(input) else {
        return;
    };
    let as_on_windows = read(format!("\u{feff}{}", text.replace('\n', "\r\n")).as_bytes());
    assert_eq!(users.is_ok(), as_on_windows.is_ok());

    let is_comment = |line: &&str| line.trim_ascii().starts_with('#');
    let lines = (text.lines()).filter(|line| !line.trim_ascii().is_empty() && !is_comment(line));
    for accepts in users.iter().chain(&as_on_windows) {
        let accepts = |name: &str, password: &str| accepts(name.as_bytes(), password.as_bytes());
        let comments = text.lines().filter(is_comment);
        for (name, password) in comments.filter_map(|line| line.split_once(':')).take(8) {
            assert!(!accepts(name, password));
        }
        for line in lines.clone().take(8) {
            let (name, password) = line.split_once(':').expect("a line has been ignored");
            assert!(accepts(name, password));
            assert!(!accepts(name, "") && !accepts("", password));
            assert!(!accepts(name, &format!("{password}\0")));
            assert!(!accepts(name, &format!("{password}\r")));
        }
    }
}
