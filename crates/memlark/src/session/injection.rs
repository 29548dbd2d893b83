//! Acting out injected faults, in test mode.

use std::sync::Arc;
use std::time::Instant;

use memlark_protocol::text::{self, reply};
use memlark_protocol::{MAX_KEY_LEN, StorageMode, binary, meta};
use memlark_store::Key;

use super::{CloseReason, Context, Flow, Next, PROCEED, Session, Task, WireProtocol};
use crate::faults::{Contents, Entry, FaultKind, Injection, TestMode};

const CLOSE: Flow = Flow::Break(Next::Close(CloseReason::Error));

/// The answer to a request that a fault keeps from being executed.
#[derive(Clone, Copy)]
pub(super) enum Failure<'a> {
    /// With the text that the test has given, if any.
    Error(Option<&'a str>),
    NotStored,
}

/// Logs a request and executes it, as far as the fault that strikes it allows.
pub(super) fn execute<P: WireProtocol>(
    session: &mut Session,
    request: &P::Request<'_>,
    key: Option<Key<'_>>,
    context: &mut Context<'_>,
) -> Flow {
    let Some(test_mode) = context.controls.test_mode.as_deref() else {
        return P::execute(session, request, key, context);
    };
    let delayed = session
        .task
        .take_if(|task| matches!(**task, Task::Delay(..)));
    let (entry, injection) = match delayed.map(|task| *task) {
        // A write that one test delayed must not land in the next.
        Some(Task::Delay(_, _, injection)) if test_mode.faults.was_reset_since(&injection) => {
            return CLOSE;
        }
        Some(Task::Delay(_, entry, injection)) => (entry, Some(injection)),
        _ => match receive::<P>(session, request, test_mode, context) {
            None => return P::execute(session, request, key, context),
            Some((entry, Some(injection))) if !injection.delay.is_zero() => {
                let until = Instant::now() + injection.delay;
                session.task = Some(Box::new(Task::Delay(until, entry, injection)));
                return Flow::Break(Next::Sleep(until));
            }
            Some(received) => received,
        },
    };
    let execute = |session: &mut Session, context: &mut Context<'_>| {
        test_mode.note_hits(entry, context.hidden.as_deref());
        P::execute(session, request, key, context)
    };
    let Some(Injection {
        kind,
        prefix,
        message,
        ..
    }) = injection
    else {
        return execute(session, context);
    };
    match kind {
        FaultKind::Delay => execute(session, context),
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
            execute(session, context)
        }
        FaultKind::Miss => {
            context.hidden = Some(Arc::clone(&prefix));
            let flow = execute(session, context);
            context.hidden = None;
            flow
        }
        FaultKind::Hang => session.begin(Task::Hang),
        FaultKind::Close => CLOSE,
        FaultKind::LoseReply | FaultKind::Truncate => {
            let earlier = context.output.len();
            let _ = execute(session, context);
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
    test_mode: &TestMode,
    context: &Context<'_>,
) -> Option<(Entry, Option<Injection>)> {
    let mut summary = P::summarize(request).filter(|_| session.authenticated)?;
    summary.connection = context.id.unsigned_abs();
    Some(test_mode.receive(summary))
}

impl Failure<'_> {
    pub(super) fn write_text(self, request: &text::Request<'_>, out: &mut Vec<u8>) {
        let is_whole_line = |message: &str| {
            let first_word = message.split(' ').next();
            matches!(first_word, Some("ERROR" | "CLIENT_ERROR" | "SERVER_ERROR"))
        };
        match (self, &request.command) {
            _ if request.noreply => {}
            (Self::Error(None), _) => reply::line(out, "SERVER_ERROR injected fault"),
            (Self::Error(Some(line)), _) if is_whole_line(line) => reply::line(out, line),
            (Self::Error(Some(message)), _) => reply::line(out, &format!("SERVER_ERROR {message}")),
            (Self::NotStored, text::Command::Meta(request)) => {
                let (mut buffer, facts) = ([0; MAX_KEY_LEN], meta::Facts::default());
                let (status, key) = (meta::Status::NotStored, request.key(&mut buffer));
                meta::write_reply(out, status, request, key, Some(&facts));
            }
            (Self::NotStored, _) => reply::line(out, "NOT_STORED"),
        }
    }

    pub(super) fn write_binary(self, request: &binary::Request<'_>, out: &mut Vec<u8>) {
        use binary::{Command, Reply, Status};
        let (status, message) = match (self, request.command) {
            (Self::Error(message), _) => (Status::InternalError, message),
            // The binary protocol has no plain `NOT_STORED` for these commands, and uses these
            // statuses.
            (_, Command::Store(it)) if it.mode == StorageMode::Add => (Status::Exists, None),
            (_, Command::Store(it)) if it.mode == StorageMode::Replace => (Status::NotFound, None),
            (Self::NotStored, _) => (Status::NotStored, None),
        };
        let reply = Reply {
            status,
            ..Reply::default()
        };
        reply.write(out, request, message.unwrap_or(status.message()).as_bytes());
    }
}
