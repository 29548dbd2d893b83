//! How a request ends, and with it perhaps the turn.

use std::ops::ControlFlow;

/// Whether a session goes on to its next request, or else how its turn ends.
pub(super) type Flow = ControlFlow<Next>;

pub(super) const PROCEED: Flow = Flow::Continue(());

/// What a session wants once its output has been sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// More input, or to be woken.
    Read,
    /// Another turn, with the input that it has not used.
    Continue,
    /// The same, but only once it is woken. This is the one way in which a request waits: it has
    /// changed nothing, stays in the input, and is executed again.
    Wait(Awaited),
    Close(CloseReason),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Awaited {
    /// A value that is being read from flash.
    Value,
    /// The journal's compaction or the writing to flash, which has fallen behind.
    Disk,
    /// The memory that unsent replies hold.
    Memory,
    /// In test mode: the end of an injected delay, or of settling.
    Test,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CloseReason {
    Normal,
    Error,
    IdleTimeout,
    Shutdown,
}

#[inline]
pub(super) fn is_waiting(flow: Flow) -> bool {
    matches!(flow, Flow::Break(Next::Wait(_)))
}
