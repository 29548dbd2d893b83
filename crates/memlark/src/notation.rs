//! How memcached writes values in statistics, listings and `watch` lines.

use std::fmt::{self, Display};

pub(crate) fn yes_or_no(answer: bool) -> &'static str {
    if answer { "yes" } else { "no" }
}

/// memcached shows "never" as -1.
pub(crate) struct OrMinusOne(pub(crate) Option<u64>);

impl Display for OrMinusOne {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(number) => number.fmt(f),
            None => f.write_str("-1"),
        }
    }
}
