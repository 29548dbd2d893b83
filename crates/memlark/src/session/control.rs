//! Test mode's control commands, as a session meets them.

use memlark_protocol::Words;
use memlark_protocol::text::Error;

use super::client::{Client, TestWait};
use super::context::Context;
use super::flow::{Awaited, Flow, Next, PROCEED};
use crate::faults::commands::Command;

/// Control commands are neither logged nor struck by faults.
pub(super) fn is_command(verb: &[u8]) -> bool {
    Command::find(verb).is_some()
}

/// Answers a command that memcached does not have. A control command stays in the input until the
/// server has finished what other clients have sent.
#[cold]
pub(super) fn execute(
    client: &mut Client,
    verb: &[u8],
    words: Words<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let any_case = context.settings.dialect.grammar.lenient;
    let known = Command::find(verb).filter(|it| any_case || it.name().as_bytes() == verb);
    let Some((test_mode, command)) = context.controls.test_mode.as_ref().zip(known) else {
        return context.reject(Error::UNKNOWN);
    };
    let settling = match client.test_wait.take().map(|wait| *wait) {
        Some(TestWait::Settling(settling)) => settling,
        _ => test_mode.begin_settling(command.closes_idle(words), (context.waker)()),
    };
    if !settling.is_over() {
        client.test_wait = Some(Box::new(TestWait::Settling(settling)));
        return Flow::Break(Next::Wait(Awaited::Test));
    }
    command.execute(words, test_mode, &settling, &mut context.output.bytes);
    if let Some(journal) = context.journal {
        journal.note_clock(context.cache);
    }
    context.now = context.cache.clock.now();
    PROCEED
}
