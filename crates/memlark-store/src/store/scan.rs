//! Going through all items, a slice at a time.

use crate::key::KeyHash;
use crate::shard::Shard;
use crate::{Item, Store, Time};

/// The position of a pass over a store. An item that is there throughout is seen exactly once;
/// one that comes or goes meanwhile is seen at most once.
#[derive(Debug)]
pub struct Scan {
    shard: usize,
    /// The shard's next index table.
    cursor: Option<usize>,
    /// The keys of the last table that are still to be visited.
    hashes: Vec<KeyHash>,
    /// The CAS values at which recencies 1 and up begin, estimated from that table's items.
    recency_starts: [u64; Scan::RECENCIES - 1],
}

impl Default for Scan {
    fn default() -> Self {
        Self {
            shard: 0,
            cursor: Some(0),
            hashes: Vec::new(),
            recency_starts: Default::default(),
        }
    }
}

impl Scan {
    /// How many degrees of recency [`Store::scan_with_recency`] tells apart.
    pub const RECENCIES: usize = 8;

    /// The memory that it takes.
    pub fn size(&self) -> usize {
        self.hashes.capacity() * size_of::<KeyHash>()
    }
}

/// Records are prefetched this many items ahead, and buckets twice as far.
const AHEAD: usize = 8;

/// A slice also ends after items of this size, in case the visitor copies them.
const SLICE_BYTES: usize = 256 << 10;

/// How many items of a table are sampled to estimate `recency_starts`.
const RECENCY_SAMPLE_LEN: usize = 256;

impl Store {
    /// Shows `visit` the next items, at most about `most` of them and perhaps none, with their
    /// shard locked. Returns false once the pass is complete. The items do not count as read.
    pub fn scan(
        &self,
        scan: &mut Scan,
        now: Time,
        most: usize,
        mut visit: impl FnMut(Item<'_>),
    ) -> bool {
        self.scan_hashes(scan, now, most, |shard, hash| {
            let mut size = 0;
            shard.visit(hash, |item| {
                size += item.size;
                visit(item);
            });
            size
        })
    }

    /// Like [`Store::scan`], and also tells `visit` roughly how lately each item was written: from
    /// 0 for the oldest to one below [`Scan::RECENCIES`], with about as many items at each.
    pub fn scan_with_recency(
        &self,
        scan: &mut Scan,
        now: Time,
        most: usize,
        mut visit: impl FnMut(Item<'_>, usize),
    ) -> bool {
        let (is_between_tables, starts) = (scan.hashes.is_empty(), scan.recency_starts);
        let has_more = self.scan_hashes(scan, now, most, |shard, hash| {
            let mut size = 0;
            shard.visit(hash, |item| {
                let shown = Some(item.attributes.cas).filter(|&cas| cas != 0);
                let order = shown.or_else(|| shard.write_order(hash)).unwrap_or(0);
                size += item.size;
                visit(item, starts.iter().filter(|&&it| it <= order).count());
            });
            size
        });
        if is_between_tables && !scan.hashes.is_empty() {
            let shard = self.lock_shard(&self.shards[scan.shard], now);
            let sample = scan.hashes.iter().take(RECENCY_SAMPLE_LEN);
            let mut orders: Vec<_> = sample.filter_map(|&it| shard.write_order(it)).collect();
            drop(shard);
            orders.sort_unstable();
            scan.recency_starts = std::array::from_fn(|at| {
                let first = orders.len() * (at + 1) / Scan::RECENCIES;
                orders.get(first).copied().unwrap_or(0)
            });
        }
        has_more
    }

    /// Like [`Store::scan`], but deletes the items whose keys start with `prefix`, and tells
    /// `deleted` of each.
    pub fn delete_by_prefix(
        &self,
        scan: &mut Scan,
        now: Time,
        most: usize,
        prefix: &[u8],
        mut deleted: impl FnMut(Item<'_>),
    ) -> bool {
        self.scan_hashes(scan, now, most, |shard, hash| {
            while let Some(entry) = shard.find_by_hash(hash, |key| key.starts_with(prefix)) {
                deleted(shard.item(&entry));
                shard.delete(&entry);
            }
            0
        })
    }

    /// `visit` returns the size of what it has gone through.
    pub(super) fn scan_hashes(
        &self,
        scan: &mut Scan,
        now: Time,
        most: usize,
        mut visit: impl FnMut(&mut Shard, KeyHash) -> usize,
    ) -> bool {
        let Some(shard) = self.shards.get(scan.shard) else {
            return false;
        };
        let mut shard = self.lock_shard(shard, now);
        if scan.hashes.is_empty() {
            match scan.cursor {
                Some(cursor) => scan.cursor = shard.collect(cursor, &mut scan.hashes),
                None => (scan.shard, scan.cursor) = (scan.shard + 1, Some(0)),
            }
            drop(shard);
            // Two keys with one hash are both found by one visit.
            scan.hashes.sort_unstable();
            scan.hashes.dedup();
            return true;
        }
        let (mut count, mut bytes) = (0, 0);
        while count < most
            && bytes < SLICE_BYTES
            && let Some(hash) = scan.hashes.pop()
        {
            let ahead = |distance| scan.hashes.iter().rev().nth(distance).copied();
            ahead(2 * AHEAD).inspect(|&hash| shard.prefetch_bucket(hash));
            ahead(AHEAD).inspect(|&hash| shard.prefetch_item(hash));
            count += 1;
            bytes += visit(&mut shard, hash);
        }
        true
    }
}
