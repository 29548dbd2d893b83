//! Requests for values that are on flash.
//!
//! When a request needs such a value, the store changes nothing and returns the value's place. If
//! the page cache has the value, the request reads it at once and asks the store again. Otherwise
//! the request stays in the input until another thread has read the value. So each command still
//! takes effect in one step, under its shard's lock, and only with the value that the item has
//! then.

mod tuning;

use std::ops::ControlFlow;

use memlark_flash::{Address, Pin, ReadError};
use memlark_store::{Attributes, Get, Hit, Key, Miss, Place, Value};

pub(super) use tuning::tune;

use super::context::{Context, WithValue};
use super::flow::{Awaited, CloseReason, Flow, Next, PROCEED};
use super::output::{OUTPUT_HIGH_WATER, Output};
use super::reads::{Polled, Reads, Stream};
use crate::config::Protocol;
use crate::counters::Counter;
use crate::spill::{Fetched, Spill, Wanted};

/// A value that has been read from flash. Its item may have changed since.
struct Held {
    place: Place,
    value: Fetched,
    /// Present if it is to be sent in parts.
    pin: Option<Pin>,
}

/// Sends the next part of a long value, if one is being sent. That takes a turn of its own.
pub(super) fn resume_stream(context: &mut Context<'_>) -> Flow {
    let stream = context.reads.as_mut().and_then(|reads| reads.stream.take());
    let Some((spill, mut stream)) = context.spill.zip(stream) else {
        return PROCEED;
    };
    let next = match read(spill, stream.next_part(is_tight(context)), context) {
        None => Next::Wait(Awaited::Value),
        Some(Ok(part)) if stream.send(part.bytes(), context.output) => Next::Continue,
        // The reply has begun, so it is too late for a miss.
        Some(_) => {
            context.counters.count(Counter::FlashAborts);
            Next::Close(CloseReason::Error)
        }
    };
    if !stream.is_over() {
        context.reads.get_or_insert_default().stream = Some(stream);
    }
    Flow::Break(next)
}

/// Leaves in `context.reads` what later turns are to read or send, and says what comes next.
pub(super) fn end_turn(mut next: Next, protocol: Protocol, context: &mut Context<'_>) -> Next {
    if let Some(spill) = context.spill.filter(|_| context.longest_value > 0) {
        spill.note_new_values();
    }
    if let Some(reads) = &mut context.reads {
        let line_end = if protocol == Protocol::Text { 2 } else { 0 };
        if (reads.stream.as_mut()).is_some_and(|it| it.take_over(context.output, line_end)) {
            next = Next::Continue;
        }
        reads.end_turn();
    }
    if !matches!(next, Next::Wait(Awaited::Value) | Next::Continue) {
        context.reads = None;
    }
    next
}

/// Like the store's `get`, with the value in the hit if `with_value` says so.
#[inline(never)]
pub(super) fn get(
    spill: &Spill,
    key: Key<'_>,
    get: &Get,
    with_value: WithValue,
    reply: &dyn Fn(&mut Output, &Hit<'_>),
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<usize, Miss>> {
    let (cache, now, mut held) = (context.cache, context.now, None::<Held>);
    loop {
        let held_place = held.as_ref().map(|it| it.place);
        let is_lacking =
            |place, it: &Attributes| with_value.holds_for(it) && held_place != Some(place);
        let mut sent = None;
        let found = cache.store.get_or_locate(key, now, get, is_lacking, |hit| {
            let mut hit: Hit<'_> = hit;
            let (len, attributes) = (hit.item.value.len(), hit.item.attributes);
            let is_sent = |it: &&Held| {
                hit.item.value.place == Some(it.place) && with_value.holds_for(&attributes)
            };
            if let Some(held) = held.as_ref().filter(is_sent) {
                sent = Some(attributes);
                if held.pin.is_none() {
                    hit.item.value = Value::of(held.value.bytes());
                }
            }
            reply(context.output, &hit);
            len
        });
        match found {
            Ok(found) => {
                if let Some((attributes, held)) = sent.zip(held) {
                    finish_hit(spill, key, get, &attributes, held, context);
                }
                return ControlFlow::Continue(found);
            }
            Err(place) => {
                let value = fetch(spill, key, place, context)?;
                let pin = Stream::is_needed(place, is_tight(context))
                    .then(|| spill.flash.pin(Address(place.address)));
                held = value.map(|value| Held { place, value, pin });
            }
        }
    }
}

fn finish_hit(
    spill: &Spill,
    key: Key<'_>,
    get: &Get,
    attributes: &Attributes,
    held: Held,
    context: &mut Context<'_>,
) {
    let (cache, value) = (context.cache, held.value.bytes());
    context.counters.count(Counter::FlashHits);
    if !get.peek
        && spill.should_return(attributes, value.len(), cache, context.now)
        && (cache.store).recache(key, context.now, held.place.address, value)
    {
        context.counters.count(Counter::FlashReturns);
    }
    if let Some(pin) = held.pin {
        let stream = Stream::new(key.bytes(), held.place, value, pin, context.output);
        context.reads.get_or_insert_default().stream = Some(stream);
        // Nothing may follow in this turn.
        context.limits.output_high_water = 0;
    }
}

/// Puts a key's value in memory, for a change that needs it. Returns false if there is no
/// memory for that.
#[cold]
pub(super) fn bring_back(key: Key<'_>, context: &mut Context<'_>) -> ControlFlow<Next, bool> {
    let (store, now) = (&context.cache.store, context.now);
    let Some((spill, place)) = context.spill.zip(store.locate(key, now)) else {
        return ControlFlow::Continue(true);
    };
    if store.must_wait_for_tier(place.value_len(), now) {
        spill.wake_when_caught_up(context.id, (context.waker)());
        return ControlFlow::Break(Next::Wait(Awaited::Disk));
    }
    let value = fetch(spill, key, place, context)?;
    let is_back = value.is_none_or(|it| store.bring_back(key, now, place.address, it.bytes()));
    ControlFlow::Continue(is_back || store.locate(key, now) != Some(place))
}

/// Reads a value from flash. If the read fails and the item still points to that place, the
/// item is removed.
fn fetch(
    spill: &Spill,
    key: Key<'_>,
    place: Place,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Option<Fetched>> {
    let error = match read(spill, whole(key, place), context) {
        None => return ControlFlow::Break(Next::Wait(Awaited::Value)),
        Some(Ok(value)) => return ControlFlow::Continue(Some(value)),
        Some(Err(error)) => error,
    };
    let mut is_lost = false;
    (context.cache.store).move_or_remove(key, context.now, place.address, |_| {
        is_lost = true;
        None
    });
    if is_lost {
        context.counters.count(Counter::FlashMisses);
        (context.counters).add(
            Counter::FlashDamage,
            matches!(error, ReadError::Damaged).into(),
        );
        spill.warn_of_loss(&error);
    }
    ControlFlow::Continue(None)
}

/// Starts reading the values of later keys, while the request waits for an earlier one.
#[cold]
pub(super) fn read_ahead<'k>(keys: impl Iterator<Item = Key<'k>>, context: &mut Context<'_>) {
    let (store, now) = (&context.cache.store, context.now);
    if let Some(spill) = context.spill {
        let wanted = keys.filter_map(|key| Some(whole(key, store.locate(key, now)?)));
        context
            .reads
            .get_or_insert_default()
            .read_ahead(spill, wanted);
    }
}

fn read(spill: &Spill, wanted: Wanted<'_>, context: &mut Context<'_>) -> Polled {
    Reads::read(
        &mut context.reads,
        spill,
        wanted,
        context.output,
        context.waker,
    )
}

fn is_tight(context: &Context<'_>) -> bool {
    context.limits.output_high_water < OUTPUT_HIGH_WATER
}

fn whole(key: Key<'_>, place: Place) -> Wanted<'_> {
    Wanted {
        key: key.bytes(),
        place,
        part: None,
    }
}
