//! Filling the store from surveyed files: the `selection` of the changes that count, then all items
//! on all cores, oldest first, and last the `amendments` to them.

mod amendments;
mod later_changes;
mod ranks;
mod reader;
mod selection;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memlark_store::{Attributes, Expiry, LeftOut, Restoration, Store, Time, Value};
use parking_lot::Mutex;

use amendments::Amendments;
use ranks::Cutoff;
use reader::SpanReader;
use selection::Selection;

use super::progress::ProgressLog;
use super::record::Record;
use super::survey::{Span, Survey};
use crate::cache::Cache;
use crate::error::Error;
use crate::shutdown::Shutdown;
use crate::spill::Spill;

/// An expired item is still loaded if a later change, such as a `touch`, gives it a new expiry.
/// Until that change is applied, the item gets this many seconds to live.
const TIME_TO_BE_AMENDED: Time = 24 * 60 * 60;

/// A load in parts grows the index in this many steps.
const INDEX_STEPS: usize = 4;

pub(super) struct Load<'a> {
    store: &'a Store,
    reader: SpanReader<'a>,
    selection: Selection<'a>,
    restoration: Restoration<'a>,
    cutoff: Option<Cutoff>,
    below_cutoff: AtomicU64,
    /// Present once the items whose values are on flash have been loaded ahead of the others.
    spill: Option<&'a Spill>,
    /// The spans in the order of loading, and how many of them have been loaded.
    order: Vec<&'a Span>,
    loaded: usize,
    /// The items that the store will have, and those that its index has been sized for.
    expected_items: usize,
    indexed_items: usize,
    progress: Mutex<(ProgressLog, u64)>,
}

impl<'a> Load<'a> {
    /// Every step fails as soon as `shutdown` is requested.
    pub(super) fn begin(
        survey: &'a Survey,
        cache: &'a Cache,
        shutdown: &'a Shutdown,
    ) -> Result<Self, Error> {
        let (store, limit) = (&cache.store, cache.store.memory_limit());
        let reader = SpanReader::new(survey, shutdown, limit);
        let selection = Selection::new(&reader, store)?;
        let (expected_items, cutoff) = selection.demand.fit_into(limit);
        let should_fit = cutoff.is_none() && !selection.demand.overflows_to_flash(limit);
        let mut order: Vec<_> = survey.spans.iter().collect();
        order.sort_by_key(|span| (span.file, span.recency));
        store.skip_cas(survey.cas);
        Ok(Self {
            store,
            reader,
            selection,
            restoration: store.begin_restoration(survey.present, should_fit),
            cutoff,
            below_cutoff: AtomicU64::new(0),
            spill: None,
            order,
            loaded: 0,
            expected_items,
            indexed_items: 0,
            progress: Mutex::new((ProgressLog::new("loading the saved items".into()), 0)),
        })
    }

    /// Makes the load run to its end, even if the server is told to stop.
    pub(super) fn ignore_shutdown(&mut self) {
        self.reader.shutdown = None;
    }

    /// Whether the items fit only if some of their values move to flash.
    pub(super) fn overflows_to_flash(&self) -> bool {
        (self.selection.demand).overflows_to_flash(self.store.memory_limit())
    }

    /// Loads just the items whose values are on flash, after which `spill` may be written to. The
    /// rest of the load then keeps pace with it.
    pub(super) fn put_items_on_flash(&mut self, spill: &'a Spill) -> Result<(), Error> {
        self.restoration.expect_items(self.expected_items);
        self.indexed_items = self.expected_items;
        let put = |span: &_, buffer: &mut _, (): &mut ()| {
            self.put_span(span, buffer, |value| value.place.is_some())
        };
        self.reader.share(&self.order, put)?;
        self.spill = Some(spill);
        Ok(())
    }

    /// Loads the items of the next spans, until it has read `len` bytes or all, and returns
    /// where those are in their files.
    pub(super) fn put_items(&mut self, len: u64) -> Result<Vec<Range<u64>>, Error> {
        let (first, mut taken) = (self.loaded, 0);
        while let Some(span) = self.order.get(self.loaded).filter(|_| taken < len) {
            taken += span.bytes.end - span.bytes.start;
            self.loaded += 1;
        }
        self.grow_index();
        let spans = &self.order[first..self.loaded];
        let is_left = |value: &Value<'_>| value.place.is_none() || self.spill.is_none();
        let put = |span: &_, buffer: &mut _, (): &mut ()| {
            self.spill.inspect(|spill| spill.wait_while_busy());
            self.put_span(span, buffer, is_left)?;
            let (progress, done) = &mut *self.progress.lock();
            *done += 1;
            progress.advance(*done, self.order.len() as u64);
            Ok(())
        };
        self.reader.share(spans, put)?;
        Ok(spans.iter().map(|it| it.bytes.clone()).collect())
    }

    fn grow_index(&mut self) {
        let changes = self.order[..self.loaded].iter().map(|it| it.changes.len());
        let share = changes.sum::<usize>() as f64 / self.reader.survey.changes.max(1) as f64;
        let steps = (share * INDEX_STEPS as f64).ceil() as usize;
        let items = self.expected_items * steps / INDEX_STEPS;
        if items > self.indexed_items {
            self.restoration.expect_items(items);
            self.indexed_items = items;
        }
    }

    fn put_span(
        &self,
        span: &Span,
        buffer: &mut Vec<u8>,
        is_wanted: impl Fn(&Value<'_>) -> bool,
    ) -> Result<(), Error> {
        let (survey, mut below_cutoff) = (self.reader.survey, 0);
        let changes = self.reader.read(span, buffer)?;
        let items = changes.filter_map(|(number, record)| match record {
            Record::Put(key, attributes, value)
                if self.selection.counts(number) && is_wanted(&value) =>
            {
                let admits =
                    |cutoff: &Cutoff| cutoff.admits(key, &attributes, &value, survey, self.store);
                let has_room = self.cutoff.as_ref().is_none_or(admits);
                below_cutoff += u64::from(!has_room);
                let attributes = has_room.then(|| unexpired(attributes, survey.present))?;
                let Some(place) = value.place else {
                    return Some((key, attributes, value.tail));
                };
                self.restoration.put_moved(key, attributes, place);
                None
            }
            _ => None,
        });
        self.restoration.put_all(items);
        self.below_cutoff.fetch_add(below_cutoff, Relaxed);
        Ok(())
    }

    /// Loads all the rest.
    pub(super) fn finish(mut self) -> Result<LeftOut, Error> {
        self.put_items(u64::MAX)?;
        self.amend_items()?;
        let mut left_out = self.restoration.finish();
        left_out.no_room += self.below_cutoff.into_inner();
        for (count, flag) in [(left_out.no_room, "-m"), (left_out.too_long, "-I")] {
            if count > 0 {
                tracing::warn!("{count} saved items do not fit within {flag}, and are left out");
            }
        }
        Ok(left_out)
    }

    fn amend_items(&mut self) -> Result<(), Error> {
        let (now, mut buffer) = (self.reader.survey.present, Vec::new());
        let mut amendments = Amendments::new(self.store, &mut self.restoration, now);
        for span in &self.selection.with_amendments {
            let changes = self.reader.read(span, &mut buffer)?;
            for (_, record) in changes.filter(|&(number, _)| self.selection.counts(number)) {
                match record {
                    Record::Amend(key, attributes) => amendments.amend(key, attributes),
                    Record::Join(key, attributes, join, added) => {
                        amendments.join(key, unexpired(attributes, now), join, added);
                    }
                    _ => {}
                }
            }
        }
        amendments.apply_gathered();
        Ok(())
    }
}

#[inline]
fn unexpired(attributes: Attributes, now: Time) -> Attributes {
    let expiry = match attributes.expiry.has_passed(now) {
        true => Expiry::at(now + TIME_TO_BE_AMENDED),
        false => attributes.expiry,
    };
    Attributes {
        expiry,
        ..attributes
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
