//! What an operation on an item says about itself, once it is over.

use memlark_store::{Band, CountError, DeleteError, Expiry, Key, Miss, Mode, SetError};

#[derive(Clone, Copy)]
pub(super) struct Event<'a> {
    pub(super) key: Key<'a>,
    pub(super) kind: Kind,
    pub(super) outcome: Outcome,
    /// The length of the value that it found, left or deleted. 0 if it failed.
    pub(super) len: usize,
    /// How many bytes of a value were in the request or the reply.
    pub(super) carried: usize,
    /// The expiry that it gives the item.
    pub(super) expiry: Option<Expiry>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Get,
    /// A read that sets the expiry: `touch`, `gat`, or `mg` with `T`.
    Touch,
    Store(Mode),
    Cas,
    /// With the name of the command.
    Delete(&'static str),
    /// A delete that leaves the item, marked as stale.
    Invalidate,
    Incr,
    Decr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Done,
    /// A counter was made, since there was none.
    Created,
    Missing(Miss),
    CasAbsent,
    CasMismatch,
    TooLarge,
    OutOfMemory,
    /// For any other reason, such as an `add` that finds an item.
    Refused,
}

impl Event<'_> {
    #[inline(always)]
    pub(super) fn has_succeeded(&self) -> bool {
        matches!(self.outcome, Outcome::Done | Outcome::Created)
    }

    #[inline(always)]
    pub(super) fn band(&self, value_len: usize) -> Band {
        Band::of(self.key.bytes().len(), value_len)
    }
}

impl From<SetError> for Outcome {
    #[inline]
    fn from(error: SetError) -> Self {
        match error {
            SetError::Absent => Self::Missing(Miss::Absent),
            SetError::CasAbsent => Self::CasAbsent,
            SetError::CasMismatch => Self::CasMismatch,
            SetError::TooLarge => Self::TooLarge,
            SetError::OutOfMemory | SetError::OnFlash => Self::OutOfMemory,
            SetError::Present | SetError::JoinedTooLarge | SetError::NotJournalled => Self::Refused,
        }
    }
}

impl From<DeleteError> for Outcome {
    fn from(error: DeleteError) -> Self {
        match error {
            DeleteError::Absent => Self::Missing(Miss::Absent),
            DeleteError::CasMismatch => Self::CasMismatch,
            DeleteError::OutOfMemory => Self::OutOfMemory,
        }
    }
}

impl From<CountError> for Outcome {
    fn from(error: CountError) -> Self {
        match error {
            CountError::Absent => Self::Missing(Miss::Absent),
            CountError::CasMismatch => Self::CasMismatch,
            CountError::OutOfMemory | CountError::OnFlash => Self::OutOfMemory,
            CountError::NotANumber | CountError::NotJournalled => Self::Refused,
        }
    }
}
