//! The second pass over saved files, which finds the changes that still count.
//!
//! Only those are loaded. So the store never holds what was overwritten, evicted or has expired,
//! needs no more room than it did when it was saved, and can take its items in any order.

use std::hash::RandomState;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memlark_store::Store;

use super::later_changes::{Digest, LaterChanges, StillUsed};
use super::ranks::Demand;
use super::reader::SpanReader;
use crate::error::Error;
use crate::persist::frame::Kind;
use crate::persist::record::Record;
use crate::persist::survey::Span;

/// The memory that keeping track of keys may take, however small the cache.
const LEAST_MEMORY: usize = 8 << 20;

pub(super) struct Selection<'a> {
    /// A bit for each change, set if the change need not be loaded.
    obsolete: Vec<AtomicU64>,
    pub(super) demand: Demand,
    /// The spans in which a change to an earlier item counts, in order.
    pub(super) with_amendments: Vec<&'a Span>,
}

impl<'a> Selection<'a> {
    /// The store is still empty, so the selection may use half of its memory.
    pub(super) fn new(reader: &SpanReader<'a>, store: &Store) -> Result<Self, Error> {
        let survey = reader.survey;
        let is_journal = |span: &&Span| survey.files[span.file].kind == Kind::Journal;
        let (journals, snapshot): (Vec<_>, Vec<_>) = survey.spans.iter().partition(is_journal);
        let most_keys: usize = journals.iter().map(|it| it.changes.len()).sum();
        let memory = LEAST_MEMORY.max(store.memory_limit() / 2);
        let groups = (most_keys * LaterChanges::BYTES_PER_KEY).div_ceil(memory);

        let words = survey.changes.div_ceil(64);
        let mut selection = Self {
            obsolete: (0..words).map(|_| AtomicU64::new(0)).collect(),
            demand: Demand::default(),
            with_amendments: Vec::new(),
        };
        let secret = RandomState::new();
        for group in 0..groups.max(1) {
            let mut pass = Pass {
                reader,
                store,
                obsolete: &selection.obsolete,
                later: LaterChanges::for_keys(most_keys.div_ceil(groups.max(1))),
                secret: &secret,
                group,
                groups,
            };
            let mut buffer = Vec::new();
            for &span in journals.iter().rev() {
                if pass.sift_journal(span, &mut buffer, &mut selection.demand)? {
                    selection.with_amendments.push(span);
                }
            }
            let sift =
                |span: &_, buffer: &mut _, demand: &mut _| pass.sift_snapshot(span, buffer, demand);
            for demand in reader.share(&snapshot, sift)? {
                selection.demand.merge(&demand);
            }
        }
        (selection.with_amendments).sort_by_key(|it| it.changes.start);
        (selection.with_amendments).dedup_by_key(|it| it.changes.start);
        Ok(selection)
    }

    #[inline]
    pub(super) fn counts(&self, change: usize) -> bool {
        self.obsolete[change / 64].load(Relaxed) & 1 << (change % 64) == 0
    }
}

/// A pass for one group of keys. There are several groups if the journals have too many keys to
/// keep track of at once. If the journals have no changes, `groups` is 0.
struct Pass<'a> {
    reader: &'a SpanReader<'a>,
    store: &'a Store,
    obsolete: &'a [AtomicU64],
    later: LaterChanges,
    secret: &'a RandomState,
    group: usize,
    groups: usize,
}

impl Pass<'_> {
    /// Returns whether a change to an earlier item counts.
    fn sift_journal(
        &mut self,
        span: &Span,
        buffer: &mut Vec<u8>,
        demand: &mut Demand,
    ) -> Result<bool, Error> {
        // Hashed first, so that the cache misses of the lookups overlap.
        let digest = |record: Record<'_>| record.key().map(|key| Digest::of(key, self.secret));
        let changes = self.reader.read(span, buffer)?;
        let changes: Vec<_> = changes.map(|it| (it, digest(it.1))).collect();

        let mut has_amendments = false;
        for &((number, record), digest) in changes.iter().rev() {
            if let Record::RemovePrefix(prefix) = record {
                self.later.note_removed_prefix(prefix);
            }
            let Some(digest) = digest.filter(|it| it.group(self.groups) == self.group) else {
                continue;
            };
            let used = self.later.still_used(digest);
            let counts = self.judge(number, &record, used, demand);
            let is_amendment = matches!(record, Record::Amend(..) | Record::Join(..));
            let used = match is_amendment && (counts || used == StillUsed::Value) {
                true => StillUsed::Value,
                false => StillUsed::Nothing,
            };
            self.later.lower_use(digest, used);
            has_amendments |= is_amendment && counts;
        }
        Ok(has_amendments)
    }

    fn sift_snapshot(
        &self,
        span: &Span,
        buffer: &mut Vec<u8>,
        demand: &mut Demand,
    ) -> Result<(), Error> {
        for (number, record) in self.reader.read(span, buffer)? {
            let key = record.key().filter(|_| self.groups > 0);
            let used = match key.map(|key| Digest::of(key, self.secret)) {
                None => StillUsed::Everything,
                Some(digest) if digest.group(self.groups) == self.group => {
                    self.later.still_used(digest)
                }
                Some(_) => continue,
            };
            self.judge(number, &record, used, demand);
        }
        Ok(())
    }

    /// Notes and returns whether a change counts.
    #[inline]
    fn judge(
        &self,
        number: usize,
        record: &Record<'_>,
        used: StillUsed,
        demand: &mut Demand,
    ) -> bool {
        let survey = self.reader.survey;
        let counts = match (used, record) {
            (StillUsed::Everything, _) => {
                (record.attributes()).is_some_and(|it| !it.expiry.has_passed(survey.present))
            }
            (StillUsed::Value, Record::Put(..) | Record::Join(..)) => true,
            _ => false,
        } && !record
            .key()
            .is_some_and(|key| self.later.remove_by_prefix(key));
        if !counts {
            self.obsolete[number / 64].fetch_or(1 << (number % 64), Relaxed);
        } else if let Record::Put(key, attributes, value) = record {
            demand.add(key, attributes, value, survey, self.store);
        }
        counts
    }
}
