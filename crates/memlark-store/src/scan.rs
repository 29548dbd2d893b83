//! Going through all items, a slice at a time.

use crate::key::KeyHash;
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
}

impl Default for Scan {
    fn default() -> Self {
        Self {
            shard: 0,
            cursor: Some(0),
            hashes: Vec::new(),
        }
    }
}

/// How far ahead of the item being visited its record, and twice that its bucket, is prefetched.
const AHEAD: usize = 8;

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
        let Some(shard) = self.shards.get(scan.shard) else {
            return false;
        };
        let shard = self.lock_shard(shard, now);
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
        for _ in 0..most {
            let Some(hash) = scan.hashes.pop() else { break };
            let ahead = |distance| scan.hashes.iter().rev().nth(distance).copied();
            ahead(2 * AHEAD).inspect(|&hash| shard.prefetch_bucket(hash));
            ahead(AHEAD).inspect(|&hash| shard.prefetch_item(hash));
            shard.visit(hash, &mut visit);
        }
        true
    }
}
