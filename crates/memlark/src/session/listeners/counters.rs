//! The counts of `stats`, `stats items` and `stats slabs`.

use memlark_store::Miss;

use crate::counters::{BandCounter, Counter, WorkerCounters};
use crate::session::event::{Event, Kind, Outcome};

#[inline(always)]
pub(super) fn hear(event: Event<'_>, counters: &WorkerCounters) {
    let count_found = |counter| counters.count_in(event.band(event.len), counter);
    let count_offered = |counter| counters.count_in(event.band(event.carried), counter);
    match (event.kind, event.outcome) {
        (Kind::Get, Outcome::Missing(miss)) => count_miss(Counter::GetMisses, miss, counters),
        (Kind::Get, _) => count_found(BandCounter::GetHits),
        (Kind::Touch, Outcome::Missing(miss)) => count_miss(Counter::TouchMisses, miss, counters),
        (Kind::Touch, _) => count_found(BandCounter::TouchHits),

        (Kind::Store(_) | Kind::Cas, Outcome::TooLarge) => counters.count(Counter::StoreTooLarge),
        (Kind::Store(_) | Kind::Cas, outcome) => count_offered(match (event.kind, outcome) {
            (_, Outcome::OutOfMemory) => BandCounter::OutOfMemory,
            (_, Outcome::CasAbsent) => BandCounter::CasMisses,
            (Kind::Cas, Outcome::Done) => BandCounter::CasHits,
            (Kind::Cas, Outcome::CasMismatch) => BandCounter::CasMismatches,
            _ => BandCounter::Sets,
        }),

        (Kind::Delete(_), Outcome::Done) => count_found(BandCounter::DeleteHits),
        (Kind::Invalidate, Outcome::Done) => {}
        (Kind::Delete(_) | Kind::Invalidate, _) => counters.count(Counter::DeleteMisses),

        (Kind::Incr, Outcome::Done) => count_found(BandCounter::IncrHits),
        (Kind::Decr, Outcome::Done) => count_found(BandCounter::DecrHits),
        (Kind::Incr, Outcome::Missing(_)) => counters.count(Counter::IncrMisses),
        (Kind::Decr, Outcome::Missing(_)) => counters.count(Counter::DecrMisses),
        (Kind::Incr | Kind::Decr, _) => {}
    }
}

#[inline(always)]
fn count_miss(misses: Counter, miss: Miss, counters: &WorkerCounters) {
    counters.count(misses);
    match miss {
        Miss::Absent => {}
        Miss::Expired => counters.count(Counter::GetExpired),
        Miss::Flushed => counters.count(Counter::GetFlushed),
    }
}
