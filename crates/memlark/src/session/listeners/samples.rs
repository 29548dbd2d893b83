//! The sample of requests behind `stats hotkeys` and `stats usage`.

use crate::counters::ShapeEvent;
use crate::session::context::Context;
use crate::session::event::{Event, Kind};

#[inline(always)]
pub(super) fn hear(event: Event<'_>, context: &Context<'_>) {
    let budget = &context.statistics.request_samples;
    if let Some(weight) = context.sampler.pick(budget, context.now) {
        let read = (event.kind == Kind::Get).then(|| match event.has_succeeded() {
            true => ShapeEvent::Hit,
            false => ShapeEvent::Miss,
        });
        count(event.key.bytes(), event.carried, read, weight, context);
    }
}

#[cold]
fn count(key: &[u8], len: usize, read: Option<ShapeEvent>, weight: u64, context: &Context<'_>) {
    let (statistics, cache) = (context.statistics, context.cache);
    if context.settings.allow_dump {
        statistics.hot_keys.count(key, len, weight, context.now);
        read.inspect(|&read| statistics.shapes.count(key, read, weight));
    }
    // Samples come about as often as the estimate wants to be asked.
    if cache.sizing.needs_review(context.now) {
        (cache.sizing).review(&cache.store, context.now, statistics.reads());
    }
}
