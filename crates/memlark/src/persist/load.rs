//! The second pass over saved files, which fills the store.

use arrayvec::ArrayVec;
use memlark_store::{Attributes, Expiry, Key, Store, Time};

use super::frame::{Kind, Reader, Unreadable};
use super::progress::Progress;
use super::record::{Reading, Record};
use super::survey::{Rank, Survey, Surveyed, memory_needed, rank};
use crate::cache::Cache;
use crate::error::{Context, Error};

/// Records whose cache misses overlap.
const BATCH: usize = 32;

/// The share of memory that a snapshot which is too large is cut down to. The rest allows for the
/// overhead of items being a guess.
const CUT_TO_PERCENT: usize = 90;

pub(super) fn load(survey: &Survey, cache: &Cache) -> Result<(), Error> {
    let store = &cache.store;
    store.skip_cas(survey.cas);
    let mut loader = Loader {
        store,
        survey,
        lead: survey.rebase.saturating_add(survey.lead()),
        saved: Reading::default(),
        records: 0,
        cutoff: cutoff(survey, store.memory_limit()),
        left_out: 0,
    };
    for file in &survey.files {
        loader.load(file).context(file.path.display())?;
    }
    let left_out = loader.left_out + store.stats(survey.present).total().evicted;
    if left_out > 0 {
        tracing::warn!("{left_out} saved items do not fit within -m or -I, and are left out");
    }
    Ok(())
}

/// The lowest rank that there is room for, with how much room that is. `None` if all fit.
fn cutoff(survey: &Survey, limit: usize) -> Option<(Rank, usize)> {
    if survey.needs.values().sum::<usize>() <= limit {
        return None;
    }
    let mut room = limit / 100 * CUT_TO_PERCENT;
    survey.needs.iter().rev().find_map(|(&rank, &needed)| {
        let last = (needed > room).then_some((rank, room));
        room = room.saturating_sub(needed);
        last
    })
}

struct Loader<'a> {
    store: &'a Store,
    survey: &'a Survey,
    /// How far the times of the records being read are ahead.
    lead: u64,
    /// When they were written, by their own clock.
    saved: Reading,
    records: u64,
    cutoff: Option<(Rank, usize)>,
    left_out: u64,
}

impl Loader<'_> {
    fn load(&mut self, file: &Surveyed) -> Result<(), Unreadable> {
        let mut reader = Reader::open(&file.path, &[file.kind])?;
        let mut progress = Progress::new(format!("loading {}", file.path.display()));
        while reader.position < file.whole_len {
            let start = reader.position;
            let mut records = reader.next_frame()?.ok_or(Unreadable::Incomplete(start))?;
            while !records.is_empty() {
                let mut batch = ArrayVec::<_, BATCH>::new();
                let mut keys = ArrayVec::<_, BATCH>::new();
                while !records.is_empty() && !batch.is_full() {
                    let record = Record::read(&mut records).ok_or(Unreadable::Damaged(start))?;
                    keys.push(self.store.key(record.key().unwrap_or_default()));
                    batch.push(record);
                }
                self.store.prefetch(&keys);
                batch
                    .iter()
                    .zip(keys)
                    .for_each(|(record, key)| self.apply(record, key, file.kind));
            }
            progress.advance(start, file.whole_len);
        }
        Ok(())
    }

    #[inline]
    fn apply(&mut self, record: &Record<'_>, key: Key<'_>, kind: Kind) {
        self.records += 1;
        let store = self.store;
        let now = self.replay_time(kind);
        match *record {
            Record::Put(key, ..) if self.survey.removals.covers(key, self.records) => {}
            Record::Put(_, attributes, _) if self.rebased(attributes).expiry.has_passed(now) => {
                store.forget(key, now);
            }
            Record::Put(_, attributes, value) => {
                let is_wanted =
                    kind != Kind::Snapshot || self.has_room(key, &attributes, value.tail);
                if !is_wanted
                    || store
                        .restore(key, now, value.tail, self.rebased(attributes))
                        .is_err()
                {
                    store.forget(key, now);
                    self.left_out += 1;
                }
            }
            Record::Amend(_, attributes) => {
                store.restore_attributes(key, now, |old| *old = self.rebased(attributes));
            }
            Record::Remove(_) => store.forget(key, now),
            Record::Clock(reading) => self.saved = reading,
            Record::Rebase(seconds) => self.lead = self.lead.saturating_sub(seconds),
            Record::RemovePrefix(_) | Record::FlushAt(_) | Record::Cas(_) => {}
            Record::Settled | Record::End => {}
        }
    }

    /// A journal is replayed at its own times, so that an item is still there for the `touch` that
    /// saved it, and no longer takes up room once it has expired. The store's time cannot go back,
    /// so the snapshot must not take it past the journal's start.
    #[inline]
    fn replay_time(&self, kind: Kind) -> Time {
        let saved = match kind {
            Kind::Journal => self.saved.now,
            _ => self.survey.journal_start.unwrap_or(Time::MAX),
        };
        saved.saturating_sub(self.lead).min(self.survey.present)
    }

    #[inline]
    fn has_room(&mut self, key: Key<'_>, attributes: &Attributes, value: &[u8]) -> bool {
        let Some((lowest, room)) = &mut self.cutoff else {
            return true;
        };
        let rank = rank(attributes, self.saved, self.survey.present);
        if rank == *lowest {
            *room = room.saturating_sub(memory_needed(key.bytes(), value));
        }
        rank > *lowest || (rank == *lowest && *room > 0)
    }

    #[inline]
    fn rebased(&self, attributes: Attributes) -> Attributes {
        let rebase = |time: Time| time.saturating_sub(self.lead);
        Attributes {
            expiry: attributes
                .expiry
                .time()
                .map_or(Expiry::NEVER, |time| Expiry::at(rebase(time))),
            last_access: rebase(attributes.last_access),
            ..attributes
        }
    }
}

/// Sets the saved flush that is waiting, which happens now if it fell due meanwhile. Then it sweeps
/// up what has lapsed, and returns how many items are left.
pub(super) fn catch_up(flush_at: Option<Time>, cache: &Cache) -> u64 {
    let (store, now) = (&cache.store, cache.clock.now());
    if let Some(at) = flush_at {
        store.flush(at, now);
    }
    while store.tidy(now) {}
    store.reset_stats(now);
    store.stats(now).total().items
}
