//! Lines and data blocks of bounded size, from a server, a script or a dump.

use std::io::{self, BufRead, Read};

/// The largest value that any server can be set to take.
pub(crate) const MAX_VALUE_LEN: u64 = 1 << 30;
/// Room for a script's line that holds a value of the usual limit, 1 MiB, in escapes.
const MAX_LINE_LEN: u64 = 8 << 20;
/// A length can be a lie, so memory beyond this is taken only as the bytes arrive.
const TRUSTED_LEN: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Whole,
    /// The input ended first.
    Cut,
    /// The line end is not where it has to be.
    Overrun,
}

/// Puts the next line in `line`, without its line end.
pub(crate) fn read_line(input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<Ending> {
    line.clear();
    let len = input.take(MAX_LINE_LEN).read_until(b'\n', line)?;
    if line.pop_if(|byte| *byte == b'\n').is_some() {
        line.pop_if(|byte| *byte == b'\r');
        return Ok(Ending::Whole);
    }
    Ok(match len as u64 {
        MAX_LINE_LEN => Ending::Overrun,
        _ => Ending::Cut,
    })
}

/// Reads `len` bytes, or as many as are left.
pub(crate) fn read_up_to(input: &mut impl Read, len: u64) -> io::Result<Vec<u8>> {
    if len > MAX_VALUE_LEN {
        return Err(io::Error::other("a value is said to be over 1 GiB"));
    }
    let mut bytes = Vec::with_capacity(len.min(TRUSTED_LEN) as usize);
    input.take(len).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads `len` bytes and the CR LF after them.
pub(crate) fn read_block(input: &mut impl Read, len: u64) -> io::Result<(Vec<u8>, Ending)> {
    let (block, mut line_end) = (read_up_to(input, len)?, [0; 2]);
    let ending = match input.read_exact(&mut line_end) {
        Ok(()) if block.len() as u64 == len && line_end == *b"\r\n" => Ending::Whole,
        Ok(()) => Ending::Overrun,
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ending::Cut,
        Err(error) => return Err(error),
    };
    Ok((block, ending))
}
