//! The file of `-e`.

#![no_main]

use libfuzzer_sys::fuzz_target;
use memlark_fuzz::saved;

fuzz_target!(|input: &[u8]| {
    let directory = saved::scratch();
    let path = directory.path().join("cache");
    std::fs::write(&path, saved::file(saved::SNAPSHOT, input)).unwrap();
    saved::check(directory.path(), "-e", &path);
});
