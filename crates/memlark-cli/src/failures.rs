//! The errors of several servers as one.

use std::{error, fmt};

#[derive(Debug)]
pub(crate) struct Failures(pub(crate) Vec<anyhow::Error>);

impl fmt::Display for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let messages: Vec<_> = self.0.iter().map(|error| format!("{error:#}")).collect();
        f.write_str(&messages.join("; "))
    }
}

impl error::Error for Failures {}
