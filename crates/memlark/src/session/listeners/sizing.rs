//! The estimate of `stats sizing`.

use memlark_store::{Lookup, Mode, Time};

use crate::cache::Cache;
use crate::session::event::{Event, Kind, Outcome};

#[inline(always)]
pub(super) fn hear(event: Event<'_>, cache: &Cache, now: Time) {
    let (sizing, store, key) = (&cache.sizing, &cache.store, event.key);
    let (found, touch) = match (event.kind, event.outcome) {
        (Kind::Get | Kind::Touch | Kind::Incr | Kind::Decr, _) => {
            (event.has_succeeded().then_some(event.len), event.expiry)
        }
        (Kind::Store(Mode::Append | Mode::Prepend), Outcome::Done) => (Some(event.len), None),
        (Kind::Store(_) | Kind::Cas, Outcome::Done) => {
            return sizing.note_write(store, key, now, event.len);
        }
        (Kind::Invalidate, _) | (Kind::Delete(_), Outcome::CasMismatch) => return,
        // A `set` that fails removes the old value.
        (Kind::Store(Mode::Set) | Kind::Delete(_), _) => return sizing.note_removal(key),
        // Any other write that fails has still used the key's item.
        (Kind::Store(_) | Kind::Cas, _) => (store.inspect(key, now, |it| it.value.len()), None),
    };
    let lookup = Lookup {
        found,
        is_counted: event.kind == Kind::Get,
        touch,
    };
    sizing.note_lookup(store, key, now, lookup);
}
