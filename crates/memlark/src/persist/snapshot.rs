//! Writing all items to a file.

use std::fs::File;
use std::io::{self, Write};

use memlark_store::Scan;

use super::frame::{self, Kind};
use super::record::{Reading, Record};
use crate::cache::Cache;

/// Long enough that headers and system calls cost nothing, short enough to stay in cache.
const FRAME_LEN: usize = 256 << 10;

/// Items for each hold of a shard's lock.
const ITEMS_PER_SLICE: usize = 128;

/// Writes a snapshot, and returns how many items it has. The store may change meanwhile. After each
/// frame, `progress` is told the items written and expected, and can call the snapshot off.
pub(super) fn write(
    mut file: &File,
    cache: &Cache,
    mut progress: impl FnMut(u64, u64) -> io::Result<()>,
) -> io::Result<u64> {
    let store = &cache.store;
    let expected = store.stats(cache.clock.now()).total().items;
    file.write_all(&frame::header(Kind::Snapshot))?;

    let (mut scan, mut records, mut count) = (Scan::default(), Vec::new(), 0);
    Record::Clock(Reading::of(&cache.clock)).write(&mut records);
    // Noted first: if it falls due on the way, it still applies to the items written by then.
    Record::FlushAt(store.pending_flush()).write(&mut records);
    loop {
        let alone = cache.exclusively();
        let has_more = store.scan(&mut scan, cache.clock.now(), ITEMS_PER_SLICE, |item| {
            Record::Put(item.key, item.attributes, item.value).write(&mut records);
            count += 1;
        });
        drop(alone);
        if records.len() >= FRAME_LEN || !has_more {
            frame::write(file, [&records, &[]])?;
            records.clear();
            progress(count, expected)?;
        }
        if !has_more {
            break;
        }
    }
    let last = [
        Record::Clock(Reading::of(&cache.clock)),
        Record::Cas(store.highest_cas()),
        Record::End,
    ];
    frame::write_records(file, &last).map(|_| count)
}
