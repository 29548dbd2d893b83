//! Looking through the queues, from their old ends, for the items that have been idle longest.

use super::list::List;
use super::{Log, Queue, Record};
use crate::band::BandSet;
use crate::location::SegmentId;
use crate::memory::PAGE_LEN;
use crate::{Band, MAX_KEY_LEN, Time};

/// Effort is counted in short records. Going over this many bytes takes about as long as one.
const BYTES_PER_EFFORT: usize = 64;

/// The effort of passing over a member of a queue, and of reading a long value's record.
const EFFORT_TO_PASS: usize = 4;
const EFFORT_TO_READ_LONG: usize = 16;

/// The items that have been seen so far, by band.
pub(crate) struct SeenItems {
    /// The earliest last access.
    pub(crate) earliest: [Option<Time>; Band::COUNT],
    pub(crate) count: [usize; Band::COUNT],
}

impl Default for SeenItems {
    fn default() -> Self {
        Self {
            earliest: [None; Band::COUNT],
            count: [0; Band::COUNT],
        }
    }
}

/// One pass along one queue.
struct Look<'a> {
    seen: &'a mut SeenItems,
    wanted: BandSet,
    /// A band stops being wanted once it has been seen.
    is_search: bool,
    effort_left: usize,
}

impl Look<'_> {
    fn spend(&mut self, effort: usize) {
        self.effort_left = self.effort_left.saturating_sub(effort);
    }

    fn wants_any(&self, bands: BandSet) -> bool {
        self.effort_left > 0 && self.wanted.overlaps(bands)
    }

    fn note(&mut self, log: &Log, record: &Record) -> Band {
        let band = log.item(record).band();
        let time = record.header.attributes.last_access;
        let earliest = &mut self.seen.earliest[band.index()];
        *earliest = Some(earliest.map_or(time, |it| it.min(time)));
        self.seen.count[band.index()] += 1;
        if self.is_search {
            self.wanted.remove(band);
        }
        band
    }
}

impl Log {
    /// Notes the oldest items of every queue. Each queue gets `effort` for its short items, and as
    /// much again for its long values.
    pub(crate) fn sample_old_ends(&mut self, effort: usize, seen: &mut SeenItems) {
        for queue in Queue::ALL {
            for look_among in [Self::look_among_short, Self::look_among_long] {
                let mut look = Look {
                    seen,
                    wanted: BandSet::ALL,
                    is_search: false,
                    effort_left: effort,
                };
                look_among(self, queue, &mut look);
            }
        }
    }

    /// Notes the first item of each of these bands in a queue, as far as `effort_left` goes.
    pub(crate) fn search_queue(
        &mut self,
        queue: Queue,
        wanted: BandSet,
        effort_left: &mut usize,
        seen: &mut SeenItems,
    ) {
        let mut look = Look {
            seen,
            wanted,
            is_search: true,
            effort_left: *effort_left,
        };
        self.look_among_long(queue, &mut look);
        self.look_among_short(queue, &mut look);
        *effort_left = look.effort_left;
    }

    fn look_among_short(&mut self, queue: Queue, look: &mut Look<'_>) {
        let segments = &self.lists[List::Queue(queue)];
        let short = bands_with_pages(0);
        let mut learnt = Vec::new();
        for id in segments
            .sealed
            .iter()
            .map(|it| it.1)
            .chain(segments.open.clone())
        {
            if !look.wants_any(short) {
                break;
            }
            look.spend(EFFORT_TO_PASS);
            if look.wanted.overlaps(self.segment(id).bands)
                && let Some(bands) = self.look_in_segment(id, look)
                && !segments.open.contains(&id)
            {
                learnt.push((id, bands));
            }
        }
        for (id, bands) in learnt {
            self.segment_mut(id).bands = bands;
        }
    }

    /// Returns the bands in the segment, if it got to the end.
    fn look_in_segment(&self, id: SegmentId, look: &mut Look<'_>) -> Option<BandSet> {
        let (mut walk, mut bands, mut offset) = (self.walk(id), BandSet::NONE, 0);
        while let Some(record) = self.next_live(&mut walk) {
            bands.insert(look.note(self, &record));
            look.spend(1 + usize::from(record.at.offset - offset) / BYTES_PER_EFFORT);
            offset = record.at.offset;
            if look.effort_left == 0 {
                return None;
            }
        }
        look.spend(usize::from(self.segment(id).end - offset) / BYTES_PER_EFFORT);
        Some(bands)
    }

    fn look_among_long(&mut self, queue: Queue, look: &mut Look<'_>) {
        let long = BandSet::between(PAGE_LEN, usize::MAX / 2);
        for id in self.long_values.in_queue(queue) {
            if !look.wants_any(long) {
                break;
            }
            let bands = bands_with_pages(self.long_values.get(id).pages.len());
            if look.wanted.overlaps(bands) {
                look.note(self, &self.record_of(id));
                look.spend(EFFORT_TO_READ_LONG);
            }
            look.spend(EFFORT_TO_PASS);
        }
    }
}

/// The bands that an item may be in if `len` bytes of its value are in pages.
fn bands_with_pages(len: usize) -> BandSet {
    BandSet::between(len, len + PAGE_LEN + MAX_KEY_LEN)
}
