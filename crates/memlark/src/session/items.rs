//! The operations that all three protocols spell. Each acts, and then reports one [`Event`].

use std::ops::ControlFlow::{self, Continue};

use memlark_protocol::{Data, Direction, Storage, StorageMode};
use memlark_store::{
    Count, CountError, Counted, Delete, DeleteError, Get, Hit, Key, Mode, Set, SetError, Step,
    Store, Stored,
};

use super::context::{Context, WithValue};
use super::event::{Event, Kind, Outcome};
use super::flow::Next;
use super::listeners::{self, watchers};
use super::output::Output;
use super::values;
use crate::counters::Counter;

/// What the text protocols say to a write that the journal cannot take.
pub(super) const NOT_JOURNALLED: &str = "SERVER_ERROR cannot write to disk";

const PLAIN_SET: Kind = Kind::Store(Mode::Set);

/// Has `reply` write a hit to the output, and says whether there was one.
#[inline(always)]
pub(super) fn get(
    key: Key<'_>,
    get: &Get,
    with_value: WithValue,
    reply: impl Fn(&mut Output, &Hit<'_>) + Copy,
    context: &mut Context<'_>,
) -> ControlFlow<Next, bool> {
    let start = context.output.len();
    let found = values::get(key, get, with_value, reply, context)?;
    let len = found.unwrap_or(0);
    let event = Event {
        key,
        kind: get.touch.map_or(Kind::Get, |_| Kind::Touch),
        outcome: found.map_or_else(Outcome::Missing, |_| Outcome::Done),
        len,
        // A `touch`, or an `mg` without `v`, sends no value.
        carried: if len <= context.output.len() - start {
            len
        } else {
            0
        },
        expiry: get.touch,
    };
    listeners::tell(event, context);
    Continue(found.is_ok())
}

/// Stores as the text and binary protocols ask.
#[inline]
pub(super) fn store(
    key: Key<'_>,
    storage: &Storage<'_>,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<Stored, SetError>> {
    let options = Set {
        mode: mode(storage.mode),
        flags: storage.flags & context.settings.dialect.flags_mask,
        expiry: context.expiry(storage.exptime),
        if_cas: storage.cas,
        ..Set::default()
    };
    set(key, options, storage.data, context)
}

/// Stores `data` with the other options of `set`.
#[inline]
pub(super) fn set(
    key: Key<'_>,
    set: Set<'_>,
    data: Data<'_>,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<Stored, SetError>> {
    watchers::before_change(key, context);
    let result = values::set(key, set, data, context)?;
    let event = |kind, outcome, len| Event {
        key,
        kind,
        outcome,
        len,
        carried: data.len(),
        expiry: Some(set.expiry),
    };
    let kind = match values::is_cas(&set) {
        true => Kind::Cas,
        false => Kind::Store(set.mode),
    };
    match result {
        // Spelt out, so that the listeners are compiled for the commonest write alone.
        Ok(stored) if kind == PLAIN_SET => {
            listeners::tell(event(PLAIN_SET, Outcome::Done, stored.len), context);
        }
        Ok(stored) => listeners::tell(event(kind, Outcome::Done, stored.len), context),
        Err(error) => listeners::tell(event(kind, error.into(), 0), context),
    }
    Continue(result)
}

/// `command` is the name that watchers see.
pub(super) fn delete(
    key: Key<'_>,
    delete: &Delete,
    command: &'static str,
    context: &Context<'_>,
) -> Result<(), DeleteError> {
    watchers::before_change(key, context);
    let result = values::delete(key, delete, context);
    let event = Event {
        key,
        kind: if delete.invalidate {
            Kind::Invalidate
        } else {
            Kind::Delete(command)
        },
        outcome: result.map_or_else(Outcome::from, |_| Outcome::Done),
        len: result.map_or(0, |deleted| deleted.len),
        carried: 0,
        expiry: delete.expiry,
    };
    listeners::tell(event, context);
    result.map(drop)
}

pub(super) fn count(
    key: Key<'_>,
    count: &Count,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<Counted, CountError>> {
    watchers::before_change(key, context);
    let result = values::count(key, count, context)?;
    let event = Event {
        key,
        kind: match count.step {
            Step::Up(_) => Kind::Incr,
            Step::Down(_) => Kind::Decr,
        },
        outcome: match result {
            Ok(counted) if counted.created => Outcome::Created,
            Ok(_) => Outcome::Done,
            Err(error) => error.into(),
        },
        len: result.map_or(0, |counted| counted.len),
        carried: 0,
        expiry: count.touch,
    };
    listeners::tell(event, context);
    Continue(result)
}

/// Flushes now or after a delay, and says whether that is allowed.
pub(super) fn flush(delay: i64, context: &Context<'_>) -> bool {
    context.counters.count(Counter::Flushes);
    if context.settings.allow_flush {
        let at = context.expiry(delay).time().unwrap_or(context.now);
        context.cache.store.flush(at, context.now);
    }
    context.settings.allow_flush
}

pub(super) fn step(direction: Direction, delta: u64) -> Step {
    match direction {
        Direction::Up => Step::Up(delta),
        Direction::Down => Step::Down(delta),
    }
}

pub(super) fn mode(mode: StorageMode) -> Mode {
    match mode {
        StorageMode::Set => Mode::Set,
        StorageMode::Add => Mode::Add,
        StorageMode::Replace => Mode::Replace,
        StorageMode::Append => Mode::Append,
        StorageMode::Prepend => Mode::Prepend,
    }
}

/// The length of the value that a write would leave.
#[inline]
pub(super) fn stored_len(key: &[u8], mode: StorageMode, data: Data<'_>, store: &Store) -> usize {
    let old_len = || store.inspect(store.key(key), 0, |item| item.value.len());
    match (data, mode) {
        (Data::TooLarge(_), _) => 0,
        (_, StorageMode::Append | StorageMode::Prepend) => data.len() + old_len().unwrap_or(0),
        _ => data.len(),
    }
}
