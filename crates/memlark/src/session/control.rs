//! Test mode as a session meets it: control commands, and a clock that may have been set back.

use std::task::Waker;
use std::time::{Duration, Instant};

use memlark_protocol::text::Error;
use memlark_protocol::{StatsRequest, Words};

use super::{Context, Flow, Next, PROCEED, Session, Task};
use crate::faults::commands::Command;
use crate::report::Report;

/// A control command is woken when the server has settled, so any long time will do here.
const SETTLING_SLEEP: Duration = Duration::from_secs(1);

/// Control commands are neither logged nor struck by faults.
pub(super) fn is_command(verb: &[u8]) -> bool {
    Command::find(verb).is_some()
}

/// Answers a command that memcached does not have. A control command stays in the input until the
/// server has finished what other clients have sent.
#[cold]
pub(super) fn execute(
    session: &mut Session,
    verb: &[u8],
    words: Words<'_>,
    context: &mut Context<'_>,
) -> Flow {
    let any_case = context.settings.dialect.grammar.lenient;
    let known = Command::find(verb).filter(|it| any_case || it.name().as_bytes() == verb);
    let Some((test_mode, command)) = context.controls.test_mode.as_ref().zip(known) else {
        return context.reject(Error::UNKNOWN);
    };
    let settling = match session.task.take().map(|task| *task) {
        Some(Task::Settle(settling)) => settling,
        _ => {
            let waker = context.waker.map_or(Waker::noop().clone(), |waker| waker());
            test_mode.begin_settling(command.closes_idle(words), waker)
        }
    };
    // A datagram gets only one turn, so it cannot wait.
    if context.waker.is_some() && !settling.is_over() {
        session.task = Some(Box::new(Task::Settle(settling)));
        return Flow::Break(Next::Sleep(Instant::now() + SETTLING_SLEEP));
    }
    command.execute(words, test_mode, &settling, &mut context.output.bytes);
    if let Some(journal) = context.journal {
        journal.note_clock(context.cache);
    }
    context.now = context.cache.clock.now();
    PROCEED
}

impl Context<'_> {
    /// By how many seconds a test has put the clients' Unix time behind the store's.
    #[cold]
    pub(super) fn set_back(&self) -> u64 {
        let test_mode = self.controls.test_mode.as_ref();
        test_mode.map_or(0, |it| it.group.set_back())
    }

    /// The statistics that are asked for, with the time as clients know it.
    pub(super) fn report(&self, request: StatsRequest) -> Option<Report> {
        let mut report = self.controls.reporter.report(request)?;
        if let Some(test_mode) = &self.controls.test_mode {
            test_mode.group.correct_time(&mut report.0);
        }
        Some(report)
    }
}
