//! Logging requests and replies, for `-vv`.

use memlark_protocol::Frame;
use memlark_store::Key;

use super::client::Client;
use super::context::Context;
use super::flow::{Flow, is_waiting};
use super::injection;
use super::wire::WireProtocol;

/// Enough for the longest key and the rest of its line.
const LONGEST_SHOWN: usize = 400;

/// Executes a request with any fault that it is due, and logs it if that is wanted.
#[cold]
pub(super) fn execute<P: WireProtocol>(
    client: &mut Client,
    frame: &Frame<P::Request<'_>>,
    bytes: &[u8],
    key: Option<Key<'_>>,
    context: &mut Context<'_>,
) -> Flow {
    let (start, was_authenticated) = (context.output.bytes.len(), client.authenticated);
    let flow = injection::execute::<P>(client, &frame.request, key, context);
    if context.controls.verbosity.level() < 2 || is_waiting(flow) {
        return flow;
    }
    let (request, reply) = P::describe(
        &frame.request,
        bytes,
        context.output.bytes.get(start..).unwrap_or_default(),
    );
    // A client that is confused about logging in may send its password as a command.
    let request = if was_authenticated {
        &request
    } else {
        "(before logging in)"
    };
    tracing::trace!("<{} {request}", context.id);
    if !reply.is_empty() {
        tracing::trace!(">{} {reply}", context.id);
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
