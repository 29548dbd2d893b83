//! What one key would do if requests came one at a time.

/// No value is written to a key twice, so a value stands for its CAS token.
pub(crate) type Value = std::sync::Arc<str>;

#[derive(Clone, Debug)]
pub(crate) enum Call {
    Get,
    Set(Value),
    Add(Value),
    Replace(Value),
    Append(Value),
    /// The token came with the value `seen`.
    Cas {
        token: u64,
        seen: Value,
        new: Value,
    },
    Incr,
    Delete,
    Flush,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Answer {
    Found(Value, u64),
    Counted(u64),
    Done,
    /// It needed an item, and there was none.
    Absent,
    /// An item was in the way.
    Present,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Model {
    /// An item stays until it is removed.
    Keeping,
    /// An item may go at any time, but never comes back.
    Evicting,
}

impl Model {
    /// What the key holds afterwards, or `None` if the call cannot have had this answer.
    pub(crate) fn step(
        self,
        held: Option<&Value>,
        call: &Call,
        answer: &Answer,
    ) -> Option<Option<Value>> {
        use {Answer::*, Call::*};

        Some(match (held, call, answer) {
            (_, Flush, Done) | (Some(_), Delete, Done) => None,
            (_, Set(new), Done) | (None, Add(new), Done) | (Some(_), Replace(new), Done) => {
                Some(new.clone())
            }
            (None, Get | Replace(_) | Append(_) | Cas { .. } | Incr | Delete, Absent) => None,
            (Some(old), Get, Found(found, _)) if found == old => Some(old.clone()),
            (Some(old), Add(_), Present) => Some(old.clone()),
            (Some(old), Append(more), Done) => Some(format!("{old}{more}").into()),
            (Some(old), Cas { seen, new, .. }, Done) if seen == old => Some(new.clone()),
            (Some(old), Cas { seen, .. }, Present) if seen != old => Some(old.clone()),
            (Some(old), Incr, Counted(number)) if old.parse() == Ok(number - 1) => {
                Some(number.to_string().into())
            }
            (Some(_), ..) if self == Self::Evicting => return self.step(None, call, answer),
            _ => return None,
        })
    }
}
