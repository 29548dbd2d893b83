//! Logging requests and replies, for `-vv`.

use memlark_protocol::Frame;
use memlark_store::Key;

use super::{Dialogue, Flow, Next, Session, Turn, faults};

/// Enough for the longest key and the rest of its line.
const LONGEST_SHOWN: usize = 400;

/// Executes a request with any fault that it is due, and logs it if that is wanted.
#[cold]
pub(super) fn execute<D: Dialogue>(
    session: &mut Session,
    frame: &Frame<D::Request<'_>>,
    bytes: &[u8],
    key: Option<Key<'_>>,
    turn: &mut Turn<'_>,
) -> Flow {
    let (start, was_authenticated) = (turn.output.bytes.len(), session.authenticated);
    let flow = faults::execute::<D>(session, &frame.request, key, turn);
    if turn.state.verbosity() < 2 || matches!(flow, Flow::Break(Next::Sleep(_))) {
        return flow;
    }
    let (request, reply) = D::describe(
        &frame.request,
        bytes,
        turn.output.bytes.get(start..).unwrap_or_default(),
    );
    // A client that is confused about logging in may send its password as a command.
    let request = if was_authenticated {
        &request
    } else {
        "(before logging in)"
    };
    tracing::trace!("<{} {request}", turn.id);
    if !reply.is_empty() {
        tracing::trace!(">{} {reply}", turn.id);
    }
    flow
}

/// The first line, with no byte that a terminal would act on. Values are never logged.
pub(super) fn first_line(bytes: &[u8]) -> String {
    let line = bytes
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    let ellipsis = if line.len() > LONGEST_SHOWN {
        "..."
    } else {
        ""
    };
    format!(
        "{}{ellipsis}",
        line[..line.len().min(LONGEST_SHOWN)].escape_ascii()
    )
}
