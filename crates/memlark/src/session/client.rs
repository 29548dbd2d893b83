//! What a client's requests leave behind for its later ones.

use std::time::Instant;

use super::context::Context;
use super::flow::{Flow, Next};
use crate::counters::{Activity, Counter};
use crate::faults::{Entry, Injection, Settling};

/// The answer to a request that would begin a [`Task`] with no end in sight.
pub(super) const NEEDS_CONNECTION: &str = "CLIENT_ERROR not available over UDP";

#[derive(Default)]
pub(super) struct Client {
    pub(super) is_datagram: bool,
    pub(super) authenticated: bool,
    pub(super) challenge: Option<Box<Challenge>>,
    /// It has said `peek on`.
    pub(super) peeks: bool,
    pub(super) task: Option<Box<dyn Task>>,
    pub(super) test_wait: Option<Box<TestWait>>,
}

/// What SASL has asked of a client, who gets one try at the answer.
pub(super) enum Challenge {
    Plain,
    CramMd5(String),
}

/// A request that takes more than one turn. No later request is read until it is done.
pub(super) trait Task: Send {
    /// Does one turn's part, and proceeds once it is done. If it breaks with [`Next::Read`], what
    /// the client has sent is ignored.
    fn resume(&mut self, context: &mut Context<'_>) -> Flow;

    /// The memory that it keeps of its request.
    fn request_size(&self) -> usize {
        0
    }

    /// The memory that it takes to make its reply.
    fn reply_size(&self) -> usize {
        0
    }

    fn activity(&self) -> Activity {
        Activity::Waiting
    }
}

/// Why test mode has the first request in the input wait.
pub(super) enum TestWait {
    /// It suffers its fault at this time.
    Delay(Instant, Entry, Injection),
    /// It is a control command.
    Settling(Settling),
}

impl Client {
    /// Leaves a task for the next turn.
    pub(super) fn begin(&mut self, task: impl Task + 'static) -> Flow {
        self.task = Some(Box::new(task));
        Flow::Break(Next::Continue)
    }

    pub(super) fn note_login(&mut self, is_accepted: bool, context: &Context<'_>) {
        self.authenticated = is_accepted;
        context.counters.count(Counter::Logins);
        (context.counters).add(Counter::FailedLogins, (!is_accepted).into());
    }
}
