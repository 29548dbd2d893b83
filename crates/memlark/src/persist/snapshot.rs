//! Writing all items to a file.

use std::fs::File;
use std::io;

use memlark_store::{Item, Scan};

use super::frame;
use super::record::Record;
use super::saved_time::Reading;
use crate::cache::Cache;

/// Long enough that headers and system calls cost nothing, and short enough that one frame for each
/// recency stays in the processor's cache.
const FRAME_LEN: usize = 128 << 10;

/// Items written each time a shard is locked.
const ITEMS_PER_SLICE: usize = 128;

/// What becomes of the items in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Items {
    /// They stay, and the store may change meanwhile.
    Kept,
    /// Their memory goes back to the system as they are written.
    Released,
}

/// Writes the frames of a snapshot, and returns how many items it has. After each frame, `progress`
/// is told the items written and expected, and can call the snapshot off.
pub(super) fn write(
    file: &File,
    cache: &Cache,
    items: Items,
    mut progress: impl FnMut(u64, u64) -> io::Result<()>,
) -> io::Result<u64> {
    let store = &cache.store;
    let expected = store.stats(cache.clock.now()).total().items;
    // The delayed flush is recorded first. If it falls due during the snapshot, it still applies to
    // the items written by then.
    frame::write_records(file, &[Record::FlushAt(store.pending_flush())])?;

    // Each frame has items of one recency, so that a start can load the oldest first.
    let mut frames: [Vec<u8>; Scan::RECENCIES] = Default::default();
    let (mut scan, mut count, mut has_more) = (Scan::default(), 0, true);
    while has_more {
        let mut add = |item: Item<'_>, recency: usize| {
            let records = &mut frames[recency];
            if records.is_empty() {
                Record::Recency(recency as u64).write(records);
            }
            Record::Put(item.key, item.attributes, item.value).write(records);
            count += 1;
        };
        let (alone, now) = (cache.exclusively(), cache.clock.now());
        has_more = match items {
            Items::Kept => store.scan_with_recency(&mut scan, now, ITEMS_PER_SLICE, add),
            Items::Released => store.take_oldest(now, |item| add(item, 0)),
        };
        drop(alone);
        let least_len = if has_more { FRAME_LEN } else { 1 };
        for records in frames.iter_mut().filter(|it| it.len() >= least_len) {
            frame::write(file, [records, &[]])?;
            records.clear();
            records.shrink_to(2 * FRAME_LEN);
            progress(count, expected)?;
        }
    }
    let last = [
        Record::Clock(Reading::of(&cache.clock)),
        Record::Cas(store.highest_cas()),
        Record::End,
    ];
    frame::write_records(file, &last).map(|_| count)
}
