//! What the text and the meta commands have in common: error lines, and how a line ends.

/// An error line, without its line end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error(pub &'static str);

#[expect(missing_docs, reason = "each is its own description")]
impl Error {
    pub const UNKNOWN: Self = Self("ERROR");
    pub const BAD_FORMAT: Self = Self("CLIENT_ERROR bad command line format");
    pub const BAD_CHUNK: Self = Self("CLIENT_ERROR bad data chunk");
    pub const BAD_EXPTIME: Self = Self("CLIENT_ERROR invalid exptime argument");
    pub const BAD_DELTA: Self = Self("CLIENT_ERROR invalid numeric delta argument");
    pub const LINE_TOO_LONG: Self = Self("CLIENT_ERROR line too long");
    pub const NOT_A_NUMBER: Self =
        Self("CLIENT_ERROR cannot increment or decrement non-numeric value");
    pub const TOO_LARGE: Self = Self("SERVER_ERROR object too large for cache");
    pub const NO_MEMORY_TO_STORE: Self = Self("SERVER_ERROR out of memory storing object");
    pub const NO_MEMORY: Self = Self("SERVER_ERROR out of memory");
}

/// Ends a line or a data block.
#[inline]
pub fn line_end(out: &mut Vec<u8>) {
    out.extend_from_slice(b"\r\n");
}
