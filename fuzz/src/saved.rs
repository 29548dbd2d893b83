//! Saved files: whatever they hold, they are refused and left alone, or loaded into a sound cache.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use memlark::Config;
use memlark::fuzzing::Cache;

use crate::contents::checked_contents;
use crate::split;

pub const SNAPSHOT: u32 = 1;
pub const JOURNAL: u32 = 2;

fn sealed(contents: &[u8]) -> Vec<u8> {
    [contents, &crc32fast::hash(contents).to_le_bytes()].concat()
}

/// A fuzzer cannot guess checksums, so the runs of records between `<frame>`s get theirs here. An
/// input that starts with `M`, as a real file does, is taken as it is. Its length picks the version,
/// so that a directory may have both.
pub fn file(kind: u32, input: &[u8]) -> Vec<u8> {
    if input.starts_with(b"M") {
        return input.to_vec();
    }
    let version = 1 + input.len() as u32 % 2;
    let numbers = [version, kind].map(u32::to_le_bytes);
    let mut file = sealed(&[b"MEMLARK\n", numbers.as_flattened()].concat());
    for records in split(input, "<frame>") {
        let (len, checksum) = (records.len() as u64, crc32fast::hash(records));
        file.extend(sealed(
            &[&len.to_le_bytes()[..], &checksum.to_le_bytes()].concat(),
        ));
        file.extend(records);
    }
    file
}

/// In memory where the system has such a place, since every start syncs.
pub fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap()
}

fn files_in(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(directory)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| !path.to_string_lossy().ends_with("lock"));
    paths
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

/// `flag` and `path` tell a server of the files in `directory`. What it loads, it must also save in
/// a form that loads, and that brings nothing back.
pub fn check(directory: &Path, flag: &str, path: &Path) {
    let flags = [
        "memlark",
        "-m",
        "2",
        "-t",
        "1",
        flag,
        path.to_str().unwrap(),
    ];
    let (config, before) = (Config::from_args(flags).unwrap(), files_in(directory));
    let cache = match Cache::open(&config) {
        Ok(cache) => cache,
        Err(error) => {
            assert!(error.to_string().contains("to start empty"), "{error}");
            return assert!(files_in(directory) == before, "files have changed");
        }
    };
    let first = checked_contents(&cache);
    cache.close().unwrap();
    for (key, (attributes, value)) in checked_contents(&Cache::open(&config).unwrap()) {
        let (old_attributes, old_value) = first.get(&key).expect("an item has come back");
        assert_eq!(
            (attributes.flags, &value),
            (old_attributes.flags, old_value)
        );
    }
}
