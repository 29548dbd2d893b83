//! Acting out injected faults, in test mode.

use std::sync::Arc;
use std::time::Instant;

use memlark_store::Key;

use super::{CloseReason, Context, Flow, Next, PROCEED, Session, Task, WireProtocol};
use crate::faults::{FaultKind, Injection};

const CLOSE: Flow = Flow::Break(Next::Close(CloseReason::Error));

/// Logs a request and executes it, as far as the fault that strikes it allows.
pub(super) fn execute<P: WireProtocol>(
    session: &mut Session,
    request: &P::Request<'_>,
    key: Option<Key<'_>>,
    context: &mut Context<'_>,
) -> Flow {
    let faults = context.controls.test_mode.as_ref().map(|mode| &mode.faults);
    let injection = match session.task.take().map(|task| *task) {
        // A write that one test delayed must not land in the next.
        Some(Task::Delay(_, injection))
            if faults.is_some_and(|it| it.was_reset_since(&injection)) =>
        {
            return CLOSE;
        }
        Some(Task::Delay(_, injection)) => Some(injection),
        _ => match receive::<P>(session, request, context) {
            Some(injection) if !injection.delay.is_zero() => {
                let until = Instant::now() + injection.delay;
                session.task = Some(Box::new(Task::Delay(until, injection)));
                return Flow::Break(Next::Sleep(until));
            }
            injection => injection,
        },
    };
    let Some(Injection { kind, prefix, .. }) = injection else {
        return P::execute(session, request, key, context);
    };
    match kind {
        FaultKind::Delay => P::execute(session, request, key, context),
        FaultKind::Error => {
            P::report_failure(request, context);
            PROCEED
        }
        FaultKind::Miss => {
            context.hidden = Some(Arc::clone(&prefix));
            let flow = P::execute(session, request, key, context);
            context.hidden = None;
            flow
        }
        FaultKind::Hang => session.begin(Task::Hang),
        FaultKind::Close => CLOSE,
        FaultKind::LoseReply | FaultKind::Truncate => {
            let earlier = context.output.len();
            let _ = P::execute(session, request, key, context);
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

fn receive<P: WireProtocol>(
    session: &Session,
    request: &P::Request<'_>,
    context: &Context<'_>,
) -> Option<Injection> {
    let test_mode = context
        .controls
        .test_mode
        .as_ref()
        .filter(|_| session.authenticated)?;
    let mut summary = P::summarize(request)?;
    summary.connection = context.id.unsigned_abs();
    test_mode.receive(summary)
}
