//! Writes requests and checks their replies, in all three protocols. No I/O.
//!
//! This shares no code with the server, so that one mistake cannot hide on both sides.

mod batch;
mod binary;
mod cursor;
mod meta;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use batch::Batch;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Text,
    Meta,
    Binary,
}

/// What a well-formed reply said.
enum Outcome {
    Served,
    Missed,
    /// The server had no memory for a set.
    Refused,
}

fn append(out: &mut Vec<u8>, parts: &[&[u8]]) {
    for part in parts {
        out.extend_from_slice(part);
    }
}

fn append_number(out: &mut Vec<u8>, number: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}
