//! The lines that `watch` shows, in memcached's words.

use memlark_protocol::PercentEncoded;
use memlark_protocol::text::Watched;
use memlark_store::{Band, Key, Miss, Mode};

use crate::session::context::Context;
use crate::session::event::{Event, Kind, Outcome};

#[inline(always)]
pub(super) fn hear(event: Event<'_>, context: &Context<'_>) {
    let Event { key, len, .. } = event;
    match (event.kind, event.outcome) {
        (Kind::Get | Kind::Touch, Outcome::Missing(miss)) => log_lookup(key, Err(miss), context),
        (Kind::Get | Kind::Touch, _) => log_lookup(key, Ok(len), context),
        (Kind::Store(_) | Kind::Cas, _) => log_store(event, context),
        (Kind::Delete(command), Outcome::Done) => log_deletion(key.bytes(), len, command, context),
        _ => {}
    }
}

/// As in memcached, `watch fetchers` shows the lookup that a change starts with. The change's event
/// comes too late for that.
#[inline]
pub(in crate::session) fn before_change(key: Key<'_>, context: &Context<'_>) {
    if context.watchers.wanted().intersects(Watched::FETCHERS) {
        let found = (context.cache.store).inspect(key, context.now, |item| item.value.len());
        log_lookup(key, found.ok_or(Miss::Absent), context);
    }
}

pub(in crate::session) fn log_deletion(
    key: &[u8],
    len: usize,
    command: &str,
    context: &Context<'_>,
) {
    let (class, key) = (Band::of(key.len(), len).id(), PercentEncoded(key));
    let line = format_args!("type=deleted key={key} cmd={command} clsid={class} size={len}");
    context.watchers.log(Watched::DELETIONS, line);
}

#[cold]
fn log_lookup(key: Key<'_>, found: Result<usize, Miss>, context: &Context<'_>) {
    let (status, class, len) = match found {
        Ok(len) => ("found", Band::of(key.bytes().len(), len).id(), len),
        Err(Miss::Absent) => ("not_found", 0, 0),
        Err(Miss::Expired) => ("expired", 0, 0),
        Err(Miss::Flushed) => ("flushed", 0, 0),
    };
    let (key, id) = (PercentEncoded(key.bytes()), context.id);
    let line =
        format_args!("type=item_get key={key} status={status} clsid={class} cfd={id} size={len}");
    context.watchers.log(Watched::FETCHERS, line);
}

#[cold]
fn log_store(event: Event<'_>, context: &Context<'_>) {
    let (status, len) = match event.outcome {
        Outcome::Done | Outcome::Created => ("stored", event.len),
        Outcome::Missing(_) | Outcome::Refused => ("not_stored", event.carried),
        Outcome::CasAbsent => ("not_found", event.carried),
        Outcome::CasMismatch => ("exists", event.carried),
        Outcome::TooLarge => ("too_large", event.carried),
        Outcome::OutOfMemory => ("no_memory", event.carried),
    };
    let command = match event.kind {
        Kind::Store(Mode::Set) => "set",
        Kind::Store(Mode::Add) => "add",
        Kind::Store(Mode::Replace) => "replace",
        Kind::Store(Mode::Append) => "append",
        Kind::Store(Mode::Prepend) => "prepend",
        _ => "cas",
    };
    let ttl = event.expiry.and_then(|it| it.remaining(context.now));
    let line = format_args!(
        "type=item_store key={} status={status} cmd={command} ttl={} clsid={} cfd={} size={len}",
        PercentEncoded(event.key.bytes()),
        ttl.unwrap_or(0),
        event.band(len).id(),
        context.id,
    );
    context.watchers.log(Watched::MUTATIONS, line);
}
