//! Requests for values that are on flash.
//!
//! When a request needs such a value, the store changes nothing and returns the value's place. If
//! the page cache has the value, the request reads it at once and asks the store again. Otherwise
//! the request stays in the input until another thread has read the value. So each command still
//! takes effect in one step, under its shard's lock, and only with the value that the item has
//! then.

mod reads;
mod stream;
mod tuning;

use std::ops::ControlFlow;

use memlark_flash::{Address, Pin, ReadError};
use memlark_store::{Attributes, Get, Hit, Key, Miss, Place, Value};

pub(super) use reads::Reads;
use stream::Stream;
pub(super) use tuning::tune;

use super::items::Needs;
use super::{Context, Flow, Next, Output, PROCEED, Session};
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

impl Session {
    /// Serves a turn with what its earlier ones have left to be read or sent.
    #[inline(never)]
    pub(super) fn serve_with_flash(
        &mut self,
        input: &mut &[u8],
        context: &mut Context<'_>,
    ) -> Next {
        context.reads = self.reads.take();
        let high_water = context.allowance.output_high_water;
        let mut next = match context.resume_stream() {
            Flow::Break(next) => next,
            Flow::Continue(()) => self.serve_requests(input, context),
        };
        context.allowance.output_high_water = high_water;
        if let Some(spill) = context.spill.filter(|_| context.longest_value > 0) {
            spill.note_new_values();
        }
        if let Some(mut reads) = context.reads.take() {
            let line_end = if self.protocol == Protocol::Text {
                2
            } else {
                0
            };
            if (reads.stream.as_mut()).is_some_and(|it| it.take_over(context.output, line_end)) {
                next = Next::Continue;
            }
            self.reads = reads.end_turn(next).then_some(reads);
        }
        next
    }
}

impl Context<'_> {
    /// Like the store's `get`, with the value in the hit if `needs` says so.
    #[inline(never)]
    pub(super) fn get_with_flash(
        &mut self,
        spill: &Spill,
        key: Key<'_>,
        get: &Get,
        needs: Needs,
        reply: &dyn Fn(&mut Output, &Hit<'_>),
    ) -> ControlFlow<Next, Result<usize, Miss>> {
        let (cache, now, mut held) = (self.cache, self.now, None::<Held>);
        loop {
            let held_place = held.as_ref().map(|it| it.place);
            let is_lacking =
                |place, it: &Attributes| needs.value_of(it) && held_place != Some(place);
            let mut sent = None;
            let found = cache.store.get_or_locate(key, now, get, is_lacking, |hit| {
                let mut hit: Hit<'_> = hit;
                let (len, attributes) = (hit.item.value.len(), hit.item.attributes);
                let is_sent = |it: &&Held| {
                    hit.item.value.place == Some(it.place) && needs.value_of(&attributes)
                };
                if let Some(held) = held.as_ref().filter(is_sent) {
                    sent = Some(attributes);
                    if held.pin.is_none() {
                        hit.item.value = Value::of(held.value.bytes());
                    }
                }
                reply(self.output, &hit);
                len
            });
            match found {
                Ok(found) => {
                    if let Some((attributes, held)) = sent.zip(held) {
                        self.finish_hit(spill, key, get, &attributes, held);
                    }
                    return ControlFlow::Continue(found);
                }
                Err(place) => {
                    let value = self.fetch(spill, key, place)?;
                    let pin = Stream::is_needed(place, self.allowance)
                        .then(|| spill.flash.pin(Address(place.address)));
                    held = value.map(|value| Held { place, value, pin });
                }
            }
        }
    }

    fn finish_hit(
        &mut self,
        spill: &Spill,
        key: Key<'_>,
        get: &Get,
        attributes: &Attributes,
        held: Held,
    ) {
        let (cache, value) = (self.cache, held.value.bytes());
        self.counters.count(Counter::FlashHits);
        if !get.peek
            && spill.should_return(attributes, value.len(), cache, self.now)
            && (cache.store).recache(key, self.now, held.place.address, value)
        {
            self.counters.count(Counter::FlashReturns);
        }
        if let Some(pin) = held.pin {
            let stream = Stream::new(key.bytes(), held.place, value, pin, self.output);
            self.reads.get_or_insert_default().stream = Some(stream);
            // Nothing may follow in this turn.
            self.allowance.output_high_water = 0;
        }
    }

    /// Puts a key's value in memory, for a change that needs it. Returns false if there is no
    /// memory for that.
    #[cold]
    pub(super) fn bring_back(&mut self, key: Key<'_>) -> ControlFlow<Next, bool> {
        let (store, now) = (&self.cache.store, self.now);
        let Some((spill, place)) = self.spill.zip(store.locate(key, now)) else {
            return ControlFlow::Continue(true);
        };
        if store.must_wait_for_tier(place.value_len(), now) {
            return ControlFlow::Break(self.pause());
        }
        let value = self.fetch(spill, key, place)?;
        let is_back = value.is_none_or(|it| store.bring_back(key, now, place.address, it.bytes()));
        ControlFlow::Continue(is_back || store.locate(key, now) != Some(place))
    }

    /// Reads a value from flash. If the read fails and the item still points to that place, the
    /// item is removed.
    fn fetch(
        &mut self,
        spill: &Spill,
        key: Key<'_>,
        place: Place,
    ) -> ControlFlow<Next, Option<Fetched>> {
        let error = match self.read(spill, whole(key, place)) {
            None => return ControlFlow::Break(Next::Wait),
            Some(Ok(value)) => return ControlFlow::Continue(Some(value)),
            Some(Err(error)) => error,
        };
        let mut is_lost = false;
        (self.cache.store).move_or_remove(key, self.now, place.address, |_| {
            is_lost = true;
            None
        });
        if is_lost {
            self.counters.count(Counter::FlashMisses);
            (self.counters).add(
                Counter::FlashDamage,
                matches!(error, ReadError::Damaged).into(),
            );
            spill.warn_of_loss(&error);
        }
        ControlFlow::Continue(None)
    }

    /// Starts reading the values of later keys, while the request waits for an earlier one.
    #[cold]
    pub(super) fn read_ahead<'k>(&mut self, keys: impl Iterator<Item = Key<'k>>) {
        let (store, now) = (&self.cache.store, self.now);
        if let Some(spill) = self.spill {
            let wanted = keys.filter_map(|key| Some(whole(key, store.locate(key, now)?)));
            self.reads.get_or_insert_default().read_ahead(spill, wanted);
        }
    }

    fn resume_stream(&mut self) -> Flow {
        let stream = self.reads.as_mut().and_then(|reads| reads.stream.take());
        let Some((spill, mut stream)) = self.spill.zip(stream) else {
            return PROCEED;
        };
        let flow = stream.resume(spill, self);
        if !stream.is_over() {
            self.reads.get_or_insert_default().stream = Some(stream);
        }
        flow
    }
}

fn whole(key: Key<'_>, place: Place) -> Wanted<'_> {
    Wanted {
        key: key.bytes(),
        place,
        part: None,
    }
}
