//! `stats items`, `stats slabs` and `stats sizes`: figures by size band, in the form that
//! memcached gives them for its slab classes.

use memlark_store::{Band, Store, Time};

use super::Report;
use super::chunks::Chunks;
use crate::counters::{BandCounter, Counters};

/// memcached's figures for the parts of its LRU. Each is always 0.
const NOT_APPLICABLE: &[&str] = &[
    "number_hot",
    "number_warm",
    "number_cold",
    "age_hot",
    "age_warm",
    "tailrepairs",
    "crawler_items_checked",
    "lrutail_reflocked",
    "moves_to_cold",
    "moves_to_warm",
    "moves_within_lru",
    "direct_reclaims",
    "hits_to_hot",
    "hits_to_warm",
    "hits_to_cold",
    "hits_to_temp",
];

pub(super) fn items(store: &Store, counters: &Counters, now: Time, report: &mut Report) {
    // The ages are read first, so a band lacks an age only if it has just got its first items.
    let ages = store.ages(now);
    let (store, counts) = (store.stats(now), counters.totals());
    for (band, items) in Band::all()
        .zip(store.bands)
        .filter(|(_, items)| items.items > 0)
    {
        let prefix = format!("items:{}:", band.id());
        report.add_all(
            &prefix,
            &[
                ("number", &items.items),
                ("age", &ages[band.index()].unwrap_or(0)),
                ("mem_requested", &items.bytes),
                ("evicted", &items.evicted),
                ("evicted_nonzero", &items.evicted_expiring),
                ("evicted_time", &items.evicted_idle),
                ("evicted_unfetched", &items.evicted_unfetched),
                ("evicted_active", &items.evicted_active),
                ("outofmemory", &counts[(band, BandCounter::OutOfMemory)]),
                ("reclaimed", &items.reclaimed),
                ("expired_unfetched", &items.reclaimed_unfetched),
                ("crawler_reclaimed", &items.swept),
            ],
        );
        NOT_APPLICABLE
            .iter()
            .for_each(|name| report.add(format_args!("{prefix}{name}"), 0));
    }
}

pub(super) fn slabs(store: &Store, counters: &Counters, now: Time, report: &mut Report) {
    let limit = store.memory_limit() as u64;
    let (store, counts) = (store.stats(now), counters.totals());
    let mut active = 0;
    for (band, items) in Band::all().zip(store.bands) {
        let is_counted = |&(counter, _): &(BandCounter, _)| counts[(band, counter)] > 0;
        if items.items == 0 && !BandCounter::ALL.iter().any(is_counted) {
            continue;
        }
        active += 1;
        let (prefix, chunks) = (format!("{}:", band.id()), Chunks::of(band, &store, limit));
        report.add_all(
            &prefix,
            &[
                ("chunk_size", &band.bound()),
                ("chunks_per_page", &chunks.per_page),
                ("total_pages", &chunks.pages),
                ("total_chunks", &(chunks.used + chunks.free)),
                ("used_chunks", &chunks.used),
                ("free_chunks", &chunks.free),
                ("free_chunks_end", &0),
            ],
        );
        for &(counter, name) in BandCounter::ALL {
            if !matches!(counter, BandCounter::OutOfMemory | BandCounter::CasMisses) {
                report.add(format_args!("{prefix}{name}"), counts[(band, counter)]);
            }
        }
    }
    report.add("active_slabs", active);
    report.add("total_malloced", store.used_bytes);
}

pub(super) fn sizes(store: &Store, now: Time, report: &mut Report) {
    let store = store.stats(now);
    for (band, items) in Band::all()
        .zip(store.bands)
        .filter(|(_, items)| items.items > 0)
    {
        report.add(band.bound(), items.items);
    }
}
