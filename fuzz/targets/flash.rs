//! What a start reads back for the flash tier: its file, and a snapshot that points into it.

#![no_main]

use std::fs::File;
use std::os::unix::fs::FileExt;

use libfuzzer_sys::fuzz_target;
use memlark::Config;
use memlark::fuzzing::Cache;
use memlark_fuzz::contents::checked_contents;
use memlark_fuzz::{saved, split};
use memlark_store::Scan;

const FILE_LEN: u64 = 1 << 20;
const SEAL: u64 = 1;

/// The record that lets a start go on with the file, unless `changes` make it impossible. They are
/// laid over its numbers from the salt on.
fn flash_record(changes: &[u8]) -> Vec<u8> {
    let pages = (1..=8).flat_map(|number| [0, number, 100_000]);
    let numbers = [SEAL, 0, FILE_LEN / 8].into_iter().chain(pages);
    let mut state: Vec<u8> = numbers.flat_map(u64::to_le_bytes).collect();
    (state[8..].iter_mut().zip(changes)).for_each(|(byte, change)| *byte ^= change);
    [
        &[18, state.len() as u8 | 0x80, (state.len() >> 7) as u8],
        &state[..],
    ]
    .concat()
}

fuzz_target!(|input: &[u8]| {
    let mut parts = split(input, "<file>").into_iter();
    let [records, changes, entries, header] = [(); 4].map(|()| parts.next().unwrap_or_default());
    let directory = saved::scratch();
    let (snapshot, flash) = (
        directory.path().join("cache"),
        directory.path().join("flash"),
    );
    let records = [&flash_record(changes), records, b"\x0a"].concat();
    std::fs::write(&snapshot, saved::file(saved::SNAPSHOT, &records)).unwrap();

    let file = File::create(&flash).unwrap();
    let sound = [*b"MEMLARKF", 1_u64.to_le_bytes(), SEAL.to_le_bytes()];
    for (bytes, at) in [(sound.as_flattened(), 0), (header, 0), (entries, 4096)] {
        file.write_all_at(bytes, at).unwrap();
    }
    file.set_len(FILE_LEN).unwrap();

    let flags = format!(
        "memlark -m 2 -t 1 -e {} -o ext_path={}:1M",
        snapshot.display(),
        flash.display()
    );
    let cache = match Cache::open(&Config::from_args(flags.split(' ')).unwrap()) {
        Ok(cache) => cache,
        Err(error) => {
            let error = error.to_string();
            return assert!(
                error.contains("to start empty") || error.contains("neither"),
                "{error}"
            );
        }
    };
    checked_contents(&cache);

    // Every place that was loaded can be read, whatever is there, and given up.
    let (store, now, mut scan, mut places) =
        (cache.store(), cache.now(), Scan::default(), Vec::new());
    while store.scan(&mut scan, now, usize::MAX, |item| {
        places.extend(item.value.place.map(|place| (item.key.to_vec(), place)));
    }) {}
    for (key, place) in places {
        let value = cache.read_flash(&key, place);
        assert!(value.is_none_or(|it| it.len() == place.value_len()));
        store.forget(store.key(&key), now);
    }
    cache.close().unwrap();
});
