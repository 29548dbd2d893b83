//! The `extstore` command, which changes the tier's options while the server runs.

use std::sync::atomic::Ordering::Relaxed;

use memlark_protocol::Words;

use crate::session::context::Context;
use crate::session::flow::Flow;
use crate::spill::Spill;

/// They tune mechanisms that Memlark does not have.
const WITHOUT_EFFECT: [&[u8]; 7] = [
    b"compact_under",
    b"drop_under",
    b"drop_unread",
    b"free_memchunks",
    b"low_ttl",
    b"max_frag",
    b"max_sleep",
];

#[cold]
pub(in crate::session) fn tune(
    spill: &Spill,
    mut words: Words<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let (name, value) = (words.next().unwrap_or_default(), words.next());
    let number = value.and_then(|it| str::from_utf8(it).ok()?.parse::<u32>().ok());
    match (name, number) {
        (b"item_size", Some(size)) => spill.item_size.store(size as usize, Relaxed),
        (b"item_age", Some(age)) => spill.item_age.store(age.into(), Relaxed),
        (b"recache_rate", Some(rate)) => spill.recaches.store(rate > 0, Relaxed),
        _ if value.is_some() && WITHOUT_EFFECT.contains(&name) => {}
        _ => return context.say("ERROR"),
    }
    context.say("OK")
}
