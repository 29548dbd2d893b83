//! Making a write wait, while the memory or a disk cannot take it.

use super::client::Client;
use super::context::Context;
use super::flow::{Awaited, Flow, Next, PROCEED};
use super::wire::WireProtocol;

/// Proceeds if the request may be executed now.
#[inline(always)]
pub(super) fn admit<P: WireProtocol>(
    client: &Client,
    request: &P::Request<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let takes_all = context.journal.is_none()
        && context.spill.is_none()
        && context.limits.longest_write == usize::MAX;
    match takes_all || !client.authenticated {
        true => PROCEED,
        false => admit_under_limits::<P>(request, context),
    }
}

#[inline(never)]
fn admit_under_limits<P: WireProtocol>(
    request: &P::Request<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let Some(len) = P::change_len(request, &context.cache.store) else {
        return PROCEED;
    };
    let (cache, id, waker) = (context.cache, context.id, context.waker);
    if let Some(spill) = context.spill.filter(|_| len > 0)
        && cache.store.must_wait_for_tier(len, context.now)
    {
        spill.wake_when_caught_up(id, waker());
        return Flow::Break(Next::Wait(Awaited::Disk));
    }
    if len > context.limits.longest_write {
        (context.controls.budget).wake_when_writable(len, id, waker());
        return Flow::Break(Next::Wait(Awaited::Memory));
    }
    if let Some(journal) = context.journal.filter(|it| !it.admit(len, cache)) {
        context.wake_at = journal.pace.join_queue(id, waker());
        return Flow::Break(Next::Wait(Awaited::Disk));
    }
    PROCEED
}
