//! Those who hear of every operation. A new listener is a file here, and a line in [`tell`].
//!
//! The code of those that are always on is inlined into each operation, where the event's kind is
//! known, so that an event is never built in memory.

mod counters;
mod prefixes;
mod samples;
mod sizing;
pub(super) mod watchers;

use memlark_protocol::text::Watched;

use super::context::Context;
use super::event::Event;

#[inline(always)]
pub(super) fn tell(event: Event<'_>, context: &Context<'_>) {
    counters::hear(event, context.counters);
    sizing::hear(event, context.cache, context.now);
    samples::hear(event, context);
    if context.statistics.prefixes.is_enabled() {
        prefixes::hear(event, &context.statistics.prefixes);
    }
    if context.watchers.wanted() != Watched::default() {
        watchers::hear(event, context);
    }
}
