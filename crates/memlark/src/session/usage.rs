//! `stats usage`, a slice in each turn.

use memlark_protocol::percent_decode;
use memlark_protocol::text::reply;

use super::admin::NEEDS_CONNECTION;
use super::dump::SLICES_PER_TURN;
use super::{Context, Flow, Next, Session, Task};
use crate::report::UsageWalk;

#[cold]
pub(super) fn begin(session: &mut Session, prefix: &[u8], context: &mut Context<'_>) -> Flow {
    if !context.settings.allow_dump {
        return context.say("CLIENT_ERROR stats usage not allowed");
    }
    if context.waker.is_none() {
        return context.say(NEEDS_CONNECTION);
    }
    let walk = UsageWalk::new(&percent_decode(prefix));
    session.begin(Task::Usage(Box::new(walk)))
}

pub(super) fn resume(walk: &mut UsageWalk, context: &mut Context<'_>) -> Flow {
    // Half as many slices as a dump takes, since finding a key's shape is slower than listing it.
    if (0..SLICES_PER_TURN / 2).all(|_| walk.slice(context.cache, context.now)) {
        return Flow::Break(Next::Continue);
    }
    for (name, value) in walk.usage(context.cache, context.statistics).to_stats() {
        reply::stat(&mut context.output.bytes, &name, &value);
    }
    context.say("END")
}
