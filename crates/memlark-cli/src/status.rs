//! How a command went.

/// The exit status, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Success = 0,
    /// A miss, or a condition that did not hold.
    Unmet = 1,
    Error = 2,
}
