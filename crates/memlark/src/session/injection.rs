//! Acting out injected faults, in test mode.

use std::sync::Arc;
use std::time::Instant;

use memlark_store::Key;

use super::client::{Client, Task, TestWait};
use super::context::Context;
use super::failure::Failure;
use super::flow::{Awaited, CloseReason, Flow, Next, PROCEED};
use super::wire::WireProtocol;
use crate::counters::Activity;
use crate::faults::{Contents, Entry, FaultKind, Injection, TestMode};

const CLOSE: Flow = Flow::Break(Next::Close(CloseReason::Error));

/// Logs a request and executes it, as far as the fault that strikes it allows.
pub(super) fn execute<P: WireProtocol>(
    client: &mut Client,
    request: &P::Request<'_>,
    key: Option<Key<'_>>,
    context: &mut Context<'_>,
) -> Flow {
    let Some(test_mode) = context.controls.test_mode.as_deref() else {
        return P::execute(client, request, key, context);
    };
    let delayed = (client.test_wait).take_if(|wait| matches!(**wait, TestWait::Delay(..)));
    let (entry, injection) = match delayed.map(|wait| *wait) {
        Some(TestWait::Delay(until, entry, injection)) if Instant::now() < until => {
            return delay(client, until, entry, injection, context);
        }
        // A write that one test delayed must not land in the next.
        Some(TestWait::Delay(.., injection)) if test_mode.faults.was_reset_since(&injection) => {
            return CLOSE;
        }
        Some(TestWait::Delay(_, entry, injection)) => (entry, Some(injection)),
        _ => match receive::<P>(client, request, test_mode, context) {
            None => return P::execute(client, request, key, context),
            Some((entry, Some(injection))) if !injection.delay.is_zero() => {
                return delay(
                    client,
                    Instant::now() + injection.delay,
                    entry,
                    injection,
                    context,
                );
            }
            Some(received) => received,
        },
    };
    let execute = |client: &mut Client, context: &mut Context<'_>| {
        test_mode.note_hits(entry, context.hidden.as_deref());
        P::execute(client, request, key, context)
    };
    let Some(Injection {
        kind,
        prefix,
        message,
        ..
    }) = injection
    else {
        return execute(client, context);
    };
    match kind {
        FaultKind::Delay => execute(client, context),
        FaultKind::Error => {
            P::report_failure(request, Failure::Error(message.as_deref()), context);
            PROCEED
        }
        FaultKind::NotStored => {
            P::report_failure(request, Failure::NotStored, context);
            PROCEED
        }
        FaultKind::Conflict => {
            for key in P::summarize(request).iter().flat_map(|it| &it.keys) {
                Contents::of(context.cache).renew_cas(key);
            }
            execute(client, context)
        }
        FaultKind::Miss => {
            context.hidden = Some(Arc::clone(&prefix));
            let flow = execute(client, context);
            context.hidden = None;
            flow
        }
        FaultKind::Hang => client.begin(Hang),
        FaultKind::Close => CLOSE,
        FaultKind::LoseReply | FaultKind::Truncate => {
            let earlier = context.output.len();
            let _ = execute(client, context);
            let reply_len = context.output.len() - earlier;
            let kept = if kind == FaultKind::Truncate {
                reply_len / 2
            } else {
                0
            };
            context.output.truncate(earlier + kept);
            CLOSE
        }
    }
}

fn delay(
    client: &mut Client,
    until: Instant,
    entry: Entry,
    injection: Injection,
    context: &mut Context<'_>,
) -> Flow {
    client.test_wait = Some(Box::new(TestWait::Delay(until, entry, injection)));
    context.wake_at = Some(until);
    Flow::Break(Next::Wait(Awaited::Test))
}

/// Nothing is answered any more.
struct Hang;

impl Task for Hang {
    fn resume(&mut self, _: &mut Context<'_>) -> Flow {
        Flow::Break(Next::Read)
    }

    fn activity(&self) -> Activity {
        Activity::Serving
    }
}

fn receive<P: WireProtocol>(
    client: &Client,
    request: &P::Request<'_>,
    test_mode: &TestMode,
    context: &Context<'_>,
) -> Option<(Entry, Option<Injection>)> {
    let mut summary = P::summarize(request).filter(|_| client.authenticated)?;
    summary.connection = context.id.unsigned_abs();
    Some(test_mode.receive(summary))
}
