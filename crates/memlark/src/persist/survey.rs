//! The first pass over saved files. It checks all of them before anything is loaded or changed,
//! and learns what the second pass must know in advance.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use memlark_store::{Attributes, Time};

use super::frame::{HEADER_LEN, Kind, Reader, Unreadable};
use super::progress::Progress;
use super::record::{Reading, Record};

/// About what an item costs in memory besides its key and value, on the low side.
const ITEM_OVERHEAD: usize = 16;

/// More than a server can use. What a start adds to this still fits in a record.
const HIGHEST_CAS: u64 = 1 << 62;

#[derive(Default)]
pub(super) struct Survey {
    /// The server's time at start-up.
    pub(super) present: Time,
    pub(super) files: Vec<Surveyed>,
    /// The last of each that the files have.
    pub(super) clock: Reading,
    pub(super) flush_at: Option<Time>,
    pub(super) cas: u64,
    /// The sum of all `Rebase` records.
    pub(super) rebase: u64,
    /// The first time that a journal gives, which is before the snapshot's.
    pub(super) journal_start: Option<Time>,
    pub(super) removals: Removals,
    /// The memory that the snapshot's items need, by [`rank`].
    pub(super) needs: BTreeMap<Rank, usize>,
    records: u64,
}

#[derive(Clone)]
pub(super) struct Surveyed {
    pub(super) path: PathBuf,
    pub(super) kind: Kind,
    pub(super) len: u64,
    /// The end of its last whole frame.
    pub(super) whole_len: u64,
    pub(super) is_complete: bool,
    /// It says that the journal before it is on disk in full.
    pub(super) is_settled: bool,
}

impl Surveyed {
    pub(super) fn has_records(&self) -> bool {
        self.whole_len > HEADER_LEN
    }
}

/// The prefixes that have been removed, each with the number of the record that last did it.
/// Knowing them, the second pass skips what they remove, and never has to search the store.
#[derive(Default)]
pub(super) struct Removals {
    last: HashMap<Box<[u8]>, u64>,
    lens: BTreeSet<usize>,
}

impl Removals {
    #[inline]
    pub(super) fn covers(&self, key: &[u8], record: u64) -> bool {
        let mut prefixes = self.lens.iter().filter_map(|&len| key.get(..len));
        prefixes.any(|prefix| {
            self.last
                .get(prefix)
                .is_some_and(|&removal| removal > record)
        })
    }
}

/// How much an item is worth keeping: by whether it has time left, by its uses, by whether it was
/// ever read, and then by roughly how lately.
pub(super) type Rank = (bool, u8, bool, u32);

/// `saved` is the time that its snapshot gives.
#[inline]
pub(super) fn rank(attributes: &Attributes, saved: Reading, present: Time) -> Rank {
    let now = present.saturating_add(saved.lead_over(present));
    let idle = saved.now.saturating_sub(attributes.last_access);
    (
        !attributes.expiry.has_passed(now),
        attributes.uses.count(),
        attributes.fetched,
        idle.leading_zeros(),
    )
}

#[inline]
pub(super) fn memory_needed(key: &[u8], value: &[u8]) -> usize {
    key.len() + value.len() + ITEM_OVERHEAD
}

impl Survey {
    pub(super) fn new(present: Time) -> Self {
        Self {
            present,
            ..Self::default()
        }
    }

    /// Adds the next file, which is of one of these kinds. Only a journal may lack its end.
    pub(super) fn add(&mut self, path: &Path, kinds: &[Kind]) -> Result<&Surveyed, Unreadable> {
        let mut reader = Reader::open(path, kinds)?;
        let mut progress = Progress::new(format!("checking {}", path.display()));
        let (kind, mut is_complete, mut is_settled) = (reader.kind, false, false);
        loop {
            let start = reader.position;
            let Some(mut records) = reader.next_frame()? else {
                break;
            };
            while !records.is_empty() {
                let record = Record::read(&mut records).filter(|_| !is_complete);
                let record = record.ok_or(Unreadable::Damaged(start))?;
                is_complete = matches!(record, Record::End);
                is_settled |= matches!(record, Record::Settled);
                self.note(record, kind);
            }
            progress.advance(start, reader.len);
        }
        let (len, whole_len) = (reader.len, reader.position);
        if is_complete && whole_len < len {
            return Err(Unreadable::Damaged(whole_len));
        }
        if !is_complete && kind != Kind::Journal {
            return Err(Unreadable::Incomplete(whole_len));
        }
        let path = path.to_owned();
        self.files.push(Surveyed {
            path,
            kind,
            len,
            whole_len,
            is_complete,
            is_settled,
        });
        Ok(&self.files[self.files.len() - 1])
    }

    #[inline]
    fn note(&mut self, record: Record<'_>, kind: Kind) {
        self.records += 1;
        match record {
            Record::Put(key, attributes, value) if kind == Kind::Snapshot => {
                let rank = rank(&attributes, self.clock, self.present);
                *self.needs.entry(rank).or_default() += memory_needed(key, value.tail);
            }
            Record::RemovePrefix(prefix) => {
                self.removals.last.insert(prefix.into(), self.records);
                self.removals.lens.insert(prefix.len());
            }
            Record::FlushAt(at) => self.flush_at = at,
            Record::Clock(reading) => {
                self.clock = reading;
                if kind == Kind::Journal {
                    self.journal_start.get_or_insert(reading.now);
                }
            }
            Record::Cas(cas) => self.cas = self.cas.max(cas.min(HIGHEST_CAS)),
            Record::Rebase(seconds) => {
                self.rebase = self.rebase.saturating_add(seconds);
                self.flush_at = self.flush_at.map(|at| at.saturating_sub(seconds));
            }
            Record::Put(..) | Record::Amend(..) | Record::Remove(_) => {}
            Record::Settled | Record::End => {}
        }
    }

    /// How far the last saved times are ahead of the server's clock.
    pub(super) fn lead(&self) -> u64 {
        self.clock.lead_over(self.present)
    }

    /// When the flush that is waiting is due, by the server's clock.
    pub(super) fn due_flush(&self) -> Option<Time> {
        self.flush_at.map(|at| at.saturating_sub(self.lead()))
    }
}
