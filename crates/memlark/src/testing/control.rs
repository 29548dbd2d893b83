//! The commands of test mode.

use std::time::Duration;

use memlark_protocol::Words;
use memlark_protocol::text::{Error, reply};

use super::{Fault, Harness};
use crate::state::State;

const USAGES: [(&str, &str); 4] = [
    ("debugtime", "debugtime SECONDS|p|r"),
    ("fault", "fault add KIND [OPTION=VALUE]...|clear|list"),
    ("requests", "requests [clear]"),
    ("reset", "reset"),
];

fn usage(verb: &[u8]) -> Option<&'static str> {
    USAGES
        .iter()
        .find(|(name, _)| name.as_bytes() == verb)
        .map(|(_, usage)| *usage)
}

/// Control commands are neither logged nor struck by faults.
pub(crate) fn is_control(verb: &[u8]) -> bool {
    usage(verb).is_some()
}

/// Answers a command that memcached does not have.
#[cold]
pub(crate) fn control(verb: &[u8], words: Words<'_>, state: &State, out: &mut Vec<u8>) {
    let Some((harness, usage)) = state.harness.as_ref().zip(usage(verb)) else {
        return reply::line(out, Error::UNKNOWN.0);
    };
    match execute(verb, words, harness, state, out) {
        Some(Ok(last_line)) => reply::line(out, last_line),
        Some(Err(fault)) => reply::line(out, &format!("CLIENT_ERROR {fault}")),
        None => reply::line(out, &format!("CLIENT_ERROR usage: {usage}")),
    }
}

/// Returns the reply's last line, or `None` if the command is misused.
fn execute(
    verb: &[u8],
    mut words: Words<'_>,
    harness: &Harness,
    state: &State,
    out: &mut Vec<u8>,
) -> Option<Result<&'static str, String>> {
    let mut list = |lines: Vec<String>| {
        lines.iter().for_each(|line| reply::line(out, line));
        Some(Ok("END"))
    };
    match (verb, words.next(), words.count()) {
        (b"debugtime", Some(b"p"), 0) => state.clock.set_running(false),
        (b"debugtime", Some(b"r"), 0) => state.clock.set_running(true),
        (b"debugtime", Some(seconds), 0) => {
            let seconds = str::from_utf8(seconds).ok()?.parse().ok()?;
            state
                .clock
                .advance(Duration::try_from_secs_f64(seconds).ok()?);
        }
        (b"fault", Some(b"add"), 1..) => {
            return Some(
                Fault::parse(words)
                    .and_then(|fault| harness.inject(fault))
                    .map(|()| "OK"),
            );
        }
        (b"fault", Some(b"clear"), 0) => harness.clear_faults(),
        (b"fault", Some(b"list"), 0) => {
            return list(
                harness
                    .faults()
                    .iter()
                    .map(|it| format!("FAULT {it}"))
                    .collect(),
            );
        }
        (b"requests", None, _) => {
            return list(
                harness
                    .requests()
                    .iter()
                    .map(|it| format!("REQUEST {it}"))
                    .collect(),
            );
        }
        (b"requests", Some(b"clear"), 0) => harness.clear_requests(),
        (b"reset", None, _) => harness.reset(state),
        _ => return None,
    }
    Some(Ok("OK"))
}
