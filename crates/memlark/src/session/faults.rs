//! Acting out injected faults, in test mode.

use std::sync::Arc;
use std::time::Instant;

use memlark_store::Key;

use super::{CloseReason, Dialogue, Flow, Next, PROCEED, Session, Task, Turn};
use crate::testing::{FaultKind, Strike};

const CLOSE: Flow = Flow::Break(Next::Close(CloseReason::Error));

/// Logs a request and executes it, as far as the fault that strikes it allows.
pub(super) fn execute<D: Dialogue>(
    session: &mut Session,
    request: &D::Request<'_>,
    key: Option<Key<'_>>,
    turn: &mut Turn<'_>,
) -> Flow {
    let harness = turn.state.harness.as_ref();
    let strike = match session.task.take().map(|task| *task) {
        // A write that one test delayed must not land in the next.
        Some(Task::Delay(_, strike)) if harness.is_some_and(|it| it.was_reset_since(&strike)) => {
            return CLOSE;
        }
        Some(Task::Delay(_, strike)) => Some(strike),
        _ => match strike::<D>(session, request, turn) {
            Some(strike) if !strike.delay.is_zero() => {
                let until = Instant::now() + strike.delay;
                session.task = Some(Box::new(Task::Delay(until, strike)));
                return Flow::Break(Next::Sleep(until));
            }
            strike => strike,
        },
    };
    let Some(Strike { kind, prefix, .. }) = strike else {
        return D::execute(session, request, key, turn);
    };
    match kind {
        FaultKind::Delay => D::execute(session, request, key, turn),
        FaultKind::Error => {
            D::report_failure(request, turn);
            PROCEED
        }
        FaultKind::Miss => {
            turn.hidden = Some(Arc::clone(&prefix));
            let flow = D::execute(session, request, key, turn);
            turn.hidden = None;
            flow
        }
        FaultKind::Hang => session.begin(Task::Hang),
        FaultKind::Close => CLOSE,
        FaultKind::LoseReply | FaultKind::Truncate => {
            let earlier = turn.output.len();
            let _ = D::execute(session, request, key, turn);
            let reply_len = turn.output.len() - earlier;
            let kept = if kind == FaultKind::Truncate {
                reply_len / 2
            } else {
                0
            };
            turn.output.truncate(earlier + kept);
            CLOSE
        }
    }
}

fn strike<D: Dialogue>(
    session: &Session,
    request: &D::Request<'_>,
    turn: &Turn<'_>,
) -> Option<Strike> {
    let harness = turn
        .state
        .harness
        .as_ref()
        .filter(|_| session.authenticated)?;
    harness.receive(D::summarize(request)?, turn.id)
}
