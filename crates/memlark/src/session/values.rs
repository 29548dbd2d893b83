//! The store's operations, wherever a value is: in memory, on flash, in an upload, or hidden by a
//! test. One that has to wait for flash breaks off with nothing done.

use std::ops::ControlFlow::{self, Continue};

use memlark_protocol::Data;
use memlark_store::{
    Count, CountError, Counted, Delete, DeleteError, Deleted, Get, Hit, Key, Miss, Mode, Set,
    SetError, Store, Stored, Time,
};

use super::context::{Context, Uploaded, WithValue};
use super::flash;
use super::flow::Next;
use super::output::Output;
use crate::config::Hold;

/// Has `reply` write a hit to the output, and gives the length of its value.
#[inline(always)]
pub(super) fn get(
    key: Key<'_>,
    get: &Get,
    with_value: WithValue,
    reply: impl Fn(&mut Output, &Hit<'_>) + Copy,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<usize, Miss>> {
    Continue(match context.spill {
        _ if is_hidden(key, context) => Err(Miss::Absent),
        Some(spill) => flash::get(spill, key, get, with_value, &{ reply }, context)?,
        None => context.cache.store.get(
            key,
            context.now,
            get,
            #[inline(always)]
            |hit| {
                reply(context.output, &hit);
                hit.item.value.len()
            },
        ),
    })
}

/// Stores `data` with the other options of `set`.
#[inline(always)]
pub(super) fn set(
    key: Key<'_>,
    set: Set<'_>,
    data: Data<'_>,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<Stored, SetError>> {
    let (store, now) = (&context.cache.store, context.now);
    let needs_item = !matches!(set.mode, Mode::Set | Mode::Add);
    context.longest_value = context.longest_value.max(data.len());
    Continue(match data {
        Data::TooLarge(_) => Err(store.refuse_too_large(key, now, &set)),
        _ if is_cas(&set) && is_hidden(key, context) => Err(SetError::CasAbsent),
        _ if needs_item && is_hidden(key, context) => Err(SetError::Absent),
        _ if set.is_joining() && context.spill.is_some() => join(key, set, data, context)?,
        Data::Bytes(value) => store.set(key, now, &Set { value, ..set }),
        Data::Apart(_) => {
            let Uploaded { upload, tail } = *context.uploaded.take().expect("it has arrived");
            let value = &tail;
            store.set_uploaded(key, now, &Set { value, ..set }, upload)
        }
    })
}

#[inline(always)]
pub(super) fn is_cas(set: &Set<'_>) -> bool {
    set.if_cas.is_some() && matches!(set.mode, Mode::Set | Mode::Replace)
}

#[inline]
pub(super) fn delete(
    key: Key<'_>,
    delete: &Delete,
    context: &Context<'_>,
) -> Result<Deleted, DeleteError> {
    match is_hidden(key, context) {
        true => Err(DeleteError::Absent),
        false => context.cache.store.delete(key, context.now, delete),
    }
}

#[inline]
pub(super) fn count(
    key: Key<'_>,
    count: &Count,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<Counted, CountError>> {
    if is_hidden(key, context) {
        return Continue(Err(CountError::Absent));
    }
    let errors = (CountError::OnFlash, CountError::OutOfMemory);
    change_in_memory(key, errors, context, |store, now| {
        store.count(key, now, count)
    })
}

/// Whether a key is to seem absent: because of an injected fault, or because an emulated old
/// release has deleted it with a hold time.
#[inline(always)]
fn is_hidden(key: Key<'_>, context: &Context<'_>) -> bool {
    /// Old releases have no stale items, so there the stale bit means a hold.
    #[cold]
    fn check(key: Key<'_>, holds: bool, context: &Context<'_>) -> bool {
        let is_held = || (context.cache.store).inspect(key, context.now, |it| it.attributes.stale);
        (context.hidden.as_ref()).is_some_and(|prefix| key.bytes().starts_with(prefix))
            || (holds && is_held() == Some(true))
    }
    let holds = context.settings.dialect.hold == Hold::Kept;
    (context.hidden.is_some() || holds) && check(key, holds, context)
}

/// Appends or prepends to a value that may have to be read back from flash first. An uploaded value
/// is kept until then.
#[cold]
fn join(
    key: Key<'_>,
    set: Set<'_>,
    data: Data<'_>,
    context: &mut Context<'_>,
) -> ControlFlow<Next, Result<Stored, SetError>> {
    let uploaded;
    let value = match (data, context.uploaded.as_deref()) {
        (Data::Bytes(value), _) => value,
        (_, Some(Uploaded { upload, tail })) if !upload.is_refused() => {
            uploaded = Vec::from_iter(upload.chunks().chain([&tail[..]])).concat();
            &uploaded
        }
        _ => return Continue(Err(SetError::OutOfMemory)),
    };
    let (set, errors) = (
        Set { value, ..set },
        (SetError::OnFlash, SetError::OutOfMemory),
    );
    change_in_memory(key, errors, context, |store, now| store.set(key, now, &set))
}

/// Tries a change. If it fails with `on_flash`, reads the value back into memory and tries again.
#[inline]
fn change_in_memory<T, E: PartialEq>(
    key: Key<'_>,
    (on_flash, out_of_memory): (E, E),
    context: &mut Context<'_>,
    change: impl Fn(&Store, Time) -> Result<T, E>,
) -> ControlFlow<Next, Result<T, E>> {
    loop {
        match change(&context.cache.store, context.now) {
            Err(error) if error == on_flash => {}
            result => return Continue(result),
        }
        if !flash::bring_back(key, context)? {
            return Continue(Err(out_of_memory));
        }
    }
}
