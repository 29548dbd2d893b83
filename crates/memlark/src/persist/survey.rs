//! The first pass over saved files. It checks all of them before anything is loaded or changed,
//! and notes where their changes are, so that later passes can read those in any order.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memlark_store::Time;

use super::frame::{HEADER_LEN, Kind, Reader, Unreadable};
use super::progress::ProgressLog;
use super::record::Record;
use super::saved_time::{Lead, Reading};
use crate::shutdown::Shutdown;

/// Saved CAS values are capped at this. No server can use so many, and the margin that a start adds
/// cannot overflow.
pub(super) const HIGHEST_CAS: u64 = 1 << 62;

/// Frames are taken together until they have this length, so that a journal's short ones are not
/// read one by one.
const STRETCH_LEN: u64 = 128 << 10;

#[derive(Default)]
pub(super) struct Survey {
    /// The server's time at start-up.
    pub(super) present: Time,
    pub(super) files: Vec<Surveyed>,
    /// In the order in which they were written.
    pub(super) spans: Vec<Span>,
    /// The last clock reading, delayed flush and CAS value in the files.
    pub(super) clock: Reading,
    flush_at: Option<Time>,
    pub(super) cas: u64,
    /// The `CasMargin` of the last journal that has any records, if it has one.
    pub(super) cas_margin: Option<u64>,
    pub(super) flash: Option<Vec<u8>>,
    /// The sum of all `Rebase` records.
    rebase: Lead,
    /// How many records are changes.
    pub(super) changes: usize,
}

#[derive(Clone)]
pub(super) struct Surveyed {
    pub(super) path: PathBuf,
    pub(super) file: Arc<File>,
    pub(super) kind: Kind,
    pub(super) len: u64,
    /// The end of its last whole frame.
    pub(super) whole_len: u64,
    pub(super) is_complete: bool,
    /// The file has a `PreviousSynced` record: the journal before it is on disk in full.
    pub(super) follows_synced: bool,
}

impl Surveyed {
    pub(super) fn has_records(&self) -> bool {
        self.whole_len > HEADER_LEN
    }
}

/// Whole frames that follow each other in one file.
pub(super) struct Span {
    /// Its place in [`Survey::files`].
    pub(super) file: usize,
    pub(super) bytes: Range<u64>,
    /// The numbers of its changes, counted through all files.
    pub(super) changes: Range<usize>,
    pub(super) recency: u64,
    /// The sum of the `Rebase` records before its changes.
    rebase: Lead,
}

impl Survey {
    pub(super) fn new(present: Time) -> Self {
        Self {
            present,
            ..Self::default()
        }
    }

    /// Adds the next file, which is of one of these kinds and must have its end.
    pub(super) fn add(
        &mut self,
        path: &Path,
        kinds: &[Kind],
        shutdown: &Shutdown,
    ) -> Result<&Surveyed, Unreadable> {
        self.read(Reader::open(path, kinds)?, path, shutdown)
    }

    /// Adds the next journal. It may lack its end, or break off anywhere after `synced_len`.
    pub(super) fn add_journal(
        &mut self,
        path: &Path,
        synced_len: Option<u64>,
        shutdown: &Shutdown,
    ) -> Result<&Surveyed, Unreadable> {
        let mut reader = Reader::open(path, &[Kind::Journal])?;
        reader.synced_len = synced_len;
        self.read(reader, path, shutdown)
    }

    fn read(
        &mut self,
        mut reader: Reader,
        path: &Path,
        shutdown: &Shutdown,
    ) -> Result<&Surveyed, Unreadable> {
        let mut progress = ProgressLog::new(format!("checking {}", path.display()));
        let mut file = Surveyed {
            path: path.to_owned(),
            file: Arc::new(reader.file().try_clone()?),
            kind: reader.kind,
            len: reader.len,
            whole_len: reader.position,
            is_complete: false,
            follows_synced: false,
        };
        while let Some(records) = reader.next_frame()? {
            if shutdown.is_requested() {
                return Err(Unreadable::Stopped);
            }
            let (start, first_change) = (file.whole_len, self.changes);
            let recency = self.note_frame(records, &mut file);
            let recency = recency.ok_or(Unreadable::Damaged(start))?;
            file.whole_len = reader.position;
            self.add_span(Span {
                file: self.files.len(),
                bytes: start..file.whole_len,
                changes: first_change..self.changes,
                recency,
                rebase: self.rebase,
            });
            if file.kind == Kind::Running {
                // Anything after the marker is left over from a snapshot that was being overwritten
                // or written.
                (file.is_complete, file.len) = (true, file.whole_len);
                break;
            }
            progress.advance(start, file.len);
        }
        if file.is_complete && file.whole_len < file.len {
            return Err(Unreadable::Damaged(file.whole_len));
        }
        if !file.is_complete && file.kind != Kind::Journal {
            return Err(Unreadable::Incomplete(file.whole_len));
        }
        self.files.push(file);
        Ok(&self.files[self.files.len() - 1])
    }

    /// Returns the frame's recency, or `None` if it has anything that does not belong there.
    fn note_frame(&mut self, mut records: &[u8], file: &mut Surveyed) -> Option<u64> {
        let mut recency = 0;
        if !file.has_records() {
            self.cas_margin = None;
        }
        while !records.is_empty() {
            let record = Record::read(&mut records).filter(|_| !file.is_complete)?;
            match record {
                Record::Put(_, _, value)
                    if value.place.is_some()
                        && (self.flash.is_none() || file.kind != Kind::Snapshot) =>
                {
                    return None;
                }
                Record::Put(..) => self.changes += 1,
                Record::Amend(..)
                | Record::Join(..)
                | Record::Remove(_)
                | Record::RemovePrefix(_) => {
                    // Only a journal may have these records, since a snapshot's frames are loaded
                    // in any order.
                    self.changes = (file.kind == Kind::Journal).then_some(self.changes + 1)?;
                }
                Record::FlushAt(at) => self.flush_at = at,
                Record::Clock(reading) => self.clock = reading,
                Record::Cas(cas) => self.cas = self.cas.max(cas.min(HIGHEST_CAS)),
                Record::CasMargin(margin) => self.cas_margin = Some(margin),
                Record::Rebase(lead) => {
                    self.rebase = self.rebase.plus(lead);
                    self.flush_at = self.flush_at.map(|at| lead.correct(at));
                }
                Record::Recency(given) => recency = given,
                Record::Flash(_) if file.kind != Kind::Snapshot => return None,
                Record::Flash(state) => self.flash = Some(state.to_vec()),
                Record::PreviousSynced => file.follows_synced = true,
                Record::End => file.is_complete = true,
            }
        }
        Some(recency)
    }

    fn add_span(&mut self, next: Span) {
        let likeness = |it: &Span| (it.file, it.recency, it.rebase);
        match self.spans.last_mut() {
            Some(last)
                if likeness(last) == likeness(&next)
                    && last.bytes.end - last.bytes.start < STRETCH_LEN =>
            {
                (last.bytes.end, last.changes.end) = (next.bytes.end, next.changes.end);
            }
            _ => self.spans.push(next),
        }
    }

    /// How far the last saved times are ahead of the server's clock.
    pub(super) fn lead(&self) -> Lead {
        self.clock.lead_over(self.present)
    }

    /// The same for the times in a span.
    pub(super) fn lead_of(&self, span: &Span) -> Lead {
        self.rebase.minus(span.rebase).plus(self.lead())
    }

    /// When the flush that is waiting is due, by the server's clock.
    pub(super) fn due_flush(&self) -> Option<Time> {
        self.flush_at.map(|at| self.lead().correct(at))
    }
}
