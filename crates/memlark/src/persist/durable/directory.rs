//! The files of a data directory.
//!
//! Journals are numbered from 1. Snapshot `n` is begun after journal `n`, so that journal and the
//! later ones bring it up to date, and the earlier files can go. A journal is ended only once the
//! next exists, so a missing file always shows.
//!
//! A file named `discarded-N` voids all the others. `N` is above any CAS value that was issued.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use memlark_store::Time;

use super::synced::SyncedNote;
use crate::error::{Context, Error};
use crate::persist::files::{self, UNFINISHED_SUFFIX};
use crate::persist::frame::{Kind, Unreadable};
use crate::persist::survey::Survey;
use crate::shutdown::Shutdown;

const DISCARDED: &str = "discarded-";

pub(super) struct Directory {
    pub(super) path: PathBuf,
    pub(super) synced: SyncedNote,
    _lock: files::Lock,
}

/// The numbers of the files that make up the cache.
pub(super) struct Generations {
    /// The snapshot's number, or 1 if there is no snapshot.
    pub(super) first: u64,
    /// The one after the last journal that is not empty.
    pub(super) next: u64,
}

impl Generations {
    pub(super) const NONE: Self = Self { first: 1, next: 1 };
}

fn stem(kind: Kind) -> &'static str {
    if kind == Kind::Journal {
        "journal-"
    } else {
        "snapshot-"
    }
}

impl Directory {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        if !path.is_dir() {
            let missing: Vec<_> = path.ancestors().take_while(|it| !it.exists()).collect();
            let created = DirBuilder::new().recursive(true).mode(0o700).create(path);
            created
                .and_then(|()| missing.into_iter().try_for_each(files::sync_parent))
                .context(format!("cannot create {}", path.display()))?;
        }
        let lock = path.join("lock");
        let _lock = files::lock(&lock, path)?;
        Ok(Self {
            path: path.to_owned(),
            synced: SyncedNote::open(&lock).context(format!("cannot open {}", lock.display()))?,
            _lock,
        })
    }

    pub(super) fn file(&self, kind: Kind, number: u64) -> PathBuf {
        self.named(stem(kind), number)
    }

    fn named(&self, stem: &str, number: u64) -> PathBuf {
        self.path.join(format!("{stem}{number:08}"))
    }

    fn paths(&self, stem: &str) -> io::Result<Vec<PathBuf>> {
        let numbers = self.numbers(stem, "")?.into_iter();
        Ok(numbers.map(|number| self.named(stem, number)).collect())
    }

    /// The snapshots and then the journals, oldest first.
    fn data_files(&self) -> io::Result<Vec<PathBuf>> {
        let paths = |kind| self.paths(stem(kind));
        Ok([paths(Kind::Snapshot)?, paths(Kind::Journal)?].concat())
    }

    /// The numbers of the files whose names have this `stem` and `suffix`, in order.
    fn numbers(&self, stem: &str, suffix: &str) -> io::Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let name = entry?.file_name();
            let digits = name
                .to_str()
                .and_then(|name| name.strip_prefix(stem)?.strip_suffix(suffix));
            let number = digits.and_then(|digits| digits.parse::<u64>().ok());
            let is_ours =
                |number: &u64| *number < 1 << 63 && digits == Some(&format!("{number:08}"));
            numbers.extend(number.filter(is_ours));
        }
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// Checks the newest snapshot and the journals from it on.
    pub(super) fn survey(
        &self,
        present: Time,
        shutdown: &Shutdown,
    ) -> Result<(Survey, Generations), Error> {
        let list = |kind| {
            self.numbers(stem(kind), "")
                .context(format!("cannot read {}", self.path.display()))
        };
        let (snapshot, journals) = (list(Kind::Snapshot)?.pop(), list(Kind::Journal)?);
        // Journals that do not start at 1 need a snapshot. If it is missing, opening it reports
        // that.
        let snapshot = snapshot.or(journals.first().copied().filter(|&number| number > 1));
        let first = snapshot.unwrap_or(1);
        let last = journals.last().copied().max(snapshot).unwrap_or(0);

        let advise = |fault: Unreadable, path: &Path| fault.advise(path, "the whole directory");
        let add = |survey: &mut Survey, number| {
            let path = self.file(Kind::Journal, number);
            let added = survey.add_journal(&path, self.synced.len_of(number), shutdown);
            added.cloned().map_err(|fault| advise(fault, &path))
        };
        let mut survey = Survey::new(present);
        if let Some(number) = snapshot {
            let path = self.file(Kind::Snapshot, number);
            let added = survey.add(&path, &[Kind::Snapshot], shutdown);
            added.map_err(|fault| advise(fault, &path))?;
        }
        let (mut numbers, mut next) = (first..=last, first);
        while let Some(number) = numbers.next() {
            let journal = add(&mut survey, number)?;
            next = number + u64::from(journal.has_records());
            if journal.is_complete {
                continue;
            }
            // This journal has no end. So each later journal is empty, or follows changes that a
            // power cut has lost, and is dropped.
            for number in numbers.by_ref() {
                let mut dropped = Survey::new(present);
                let later = add(&mut dropped, number)?;
                if later.follows_synced {
                    return Err(advise(
                        Unreadable::Incomplete(journal.whole_len),
                        &journal.path,
                    ));
                }
                if later.has_records() {
                    let name = later.path.display();
                    tracing::warn!("dropping {name}: the changes before it did not reach the disk");
                }
                survey.cas = survey.cas.max(dropped.cas);
            }
        }
        if survey.files.last().is_some_and(|file| file.is_complete) {
            return Err(advise(Unreadable::Missing, &self.file(Kind::Journal, next)));
        }
        Ok((survey, Generations { first, next }))
    }

    /// If the files have been discarded: a CAS value above any that was issued.
    pub(super) fn discarded_at(&self) -> Result<Option<u64>, Error> {
        let numbers = self.numbers(DISCARDED, "");
        Ok(numbers
            .context(format!("cannot read {}", self.path.display()))?
            .pop())
    }

    /// Keeps any later start from loading the files. That takes no room on the disk, and one step:
    /// one of them is renamed. If even that fails, each is removed or emptied.
    pub(super) fn discard(&self, cas: u64) -> io::Result<()> {
        let (paths, mark) = (self.data_files()?, self.named(DISCARDED, cas));
        let marks = self.paths(DISCARDED)?;
        let first = marks.iter().chain(&paths).next();
        if first.is_some_and(|first| fs::rename(first, &mark).is_err()) {
            for path in paths {
                fs::remove_file(&path).or_else(|_| empty(&path))?;
            }
        }
        // A disk that fails this too is tried again with each repair.
        let _ = files::sync_parent(&mark);
        Ok(())
    }

    /// Frees the room that discarded files take.
    pub(super) fn remove_discarded(&self) -> io::Result<()> {
        self.data_files()?.iter().try_for_each(fs::remove_file)?;
        self.paths(DISCARDED)?.iter().try_for_each(|it| empty(it))
    }

    /// Makes the files count again.
    pub(super) fn end_discarding(&self) -> io::Result<()> {
        let remove = |mark: &PathBuf| fs::remove_file(mark).and_then(|()| files::sync_parent(mark));
        self.paths(DISCARDED)?.iter().try_for_each(remove)
    }

    /// Removes the files before `first`, and those that were never finished or used.
    pub(super) fn remove_outside(&self, kept: &Generations) -> io::Result<()> {
        for kind in [Kind::Snapshot, Kind::Journal] {
            for number in self.numbers(stem(kind), UNFINISHED_SUFFIX)? {
                fs::remove_file(files::with_suffix(
                    &self.file(kind, number),
                    UNFINISHED_SUFFIX,
                ))?;
            }
            for number in self.numbers(stem(kind), "")?.into_iter().rev() {
                if number < kept.first || number > kept.next {
                    fs::remove_file(self.file(kind, number))?;
                }
            }
        }
        Ok(())
    }
}

fn empty(path: &Path) -> io::Result<()> {
    File::options().write(true).open(path)?.set_len(0)
}
