//! A shard's records, packed into segments that wait in queues.
//!
//! A *record* is an item as it is stored, and a *segment* is a 64 KiB block of records. Records are
//! added to a queue's *open* segment, which is *sealed* once it is full. They are marked dead where
//! they lie, and their bytes are then *waste*. A segment is freed when its last record dies, which
//! eviction, expiry and compaction help along.
//!
//! A *long value*, of 4 KiB or more, is kept in whole pages outside the segments. Its record holds
//! only the *tail*: the bytes after the last whole page.

mod ages;
mod compaction;
mod holes;
mod lifecycle;
mod list;
mod long_values;
mod queue;
mod read;
mod record;
mod segment;
mod walk;
mod write;

use std::collections::BTreeSet;
use std::sync::Arc;

use slab::Slab;

pub(crate) use ages::SeenItems;
pub(crate) use compaction::Urgency;
use holes::Holes;
use list::Lists;
use long_values::LongValues;
pub(crate) use queue::{Member, PerQueue, Queue, Stamp};
pub(crate) use record::{Header, PagesId, Shape};
use segment::Segment;
pub(crate) use walk::Walk;

use crate::Time;
use crate::key::KeyHasher;
use crate::location::{Location, SegmentId};
use crate::memory::Memory;

/// A live record, with its header unpacked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    pub(crate) at: Location,
    pub(crate) shape: Shape,
    pub(crate) header: Header,
}

pub(crate) struct Log {
    segments: Slab<Segment>,
    /// The latest time that the shard has seen, and the last CAS value that it has generated.
    pub(crate) now: Time,
    pub(crate) last_cas: u64,
    /// 0 in a store without CAS values. Its records have them all the same, since they tell
    /// eviction how lately an item was written, but its items do not show them.
    cas_mask: u64,
    /// Something has changed that decides where to make room.
    changed: bool,
    /// The last stamp given out.
    stamp: Stamp,
    lists: Lists,
    long_values: LongValues,
    holes: [Holes; 2],
    /// The segments that hold records which expire, by when to sweep them.
    sweeps: BTreeSet<(Time, SegmentId)>,
    /// The first of `sweeps`, cached because every change of a long value looks at it.
    next_sweep: Option<(Time, SegmentId)>,
    /// Segments without a live record. Freeing them waits until nobody is walking through one.
    emptied: Vec<SegmentId>,
    /// The size of the live records and their pages.
    live_bytes: usize,
    compaction_credit: usize,
    memory: Arc<Memory>,
    hasher: KeyHasher,
}

impl Log {
    pub(crate) fn new(memory: Arc<Memory>, hasher: KeyHasher, shows_cas: bool) -> Self {
        Self {
            segments: Slab::new(),
            now: 0,
            last_cas: 0,
            cas_mask: if shows_cas { u64::MAX } else { 0 },
            changed: false,
            stamp: Stamp::default(),
            lists: Lists::default(),
            long_values: LongValues::default(),
            holes: Default::default(),
            sweeps: BTreeSet::new(),
            next_sweep: None,
            emptied: Vec::new(),
            live_bytes: 0,
            compaction_credit: 0,
            memory,
            hasher,
        }
    }

    #[inline]
    fn segment(&self, id: SegmentId) -> &Segment {
        &self.segments[id.0.into()]
    }

    #[inline]
    fn segment_mut(&mut self, id: SegmentId) -> &mut Segment {
        &mut self.segments[id.0.into()]
    }

    pub(crate) fn live_bytes(&self) -> usize {
        self.live_bytes
    }
}
