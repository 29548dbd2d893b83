//! The counts of `stats detail`.

use crate::counters::{PrefixEvent, Prefixes};
use crate::session::event::{Event, Kind};

#[inline(always)]
pub(super) fn hear(event: Event<'_>, prefixes: &Prefixes) {
    let counted = match event.kind {
        Kind::Get | Kind::Touch if event.has_succeeded() => PrefixEvent::Hit,
        Kind::Get | Kind::Touch => PrefixEvent::Miss,
        Kind::Store(_) | Kind::Cas => PrefixEvent::Set,
        Kind::Delete(_) | Kind::Invalidate => PrefixEvent::Delete,
        Kind::Incr | Kind::Decr => return,
    };
    prefixes.count(event.key.bytes(), counted);
}
