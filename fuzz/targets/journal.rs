//! The directory of `--data-dir`. In an input, `<file>` ends a snapshot, which may be left out, and
//! then each journal.

#![no_main]

use libfuzzer_sys::fuzz_target;
use memlark_fuzz::{saved, split};

fuzz_target!(|input: &[u8]| {
    let directory = saved::scratch();
    for (number, part) in split(input, "<file>").into_iter().enumerate().take(4) {
        let (name, kind) = match number {
            0 if part.is_empty() => continue,
            0 => ("snapshot-00000001".into(), saved::SNAPSHOT),
            _ => (format!("journal-{number:08}"), saved::JOURNAL),
        };
        std::fs::write(directory.path().join(name), saved::file(kind, part)).unwrap();
    }
    saved::check(directory.path(), "--data-dir", directory.path());
});
