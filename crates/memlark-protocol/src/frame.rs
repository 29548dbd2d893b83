//! What a parser makes of the bytes that have arrived so far.

/// The first request in the input, or what it still lacks.
pub type Parsed<R> = Result<Frame<R>, Need>;

/// A request and the input that it accounts for. A malformed request is a frame too, so that the
/// connection stays in step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<R> {
    /// The request.
    pub request: R,
    /// The bytes of input that it took.
    pub len: usize,
    /// How many more bytes belong to the request and are to be discarded as they arrive, such as a
    /// value that is too long.
    pub skip: usize,
}

/// What has to arrive before parsing again can give another result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// The input must reach this total length.
    Bytes(usize),
    /// A line feed must arrive, or the input must reach this total length.
    LineEnd(usize),
}

/// How much of a request a parser lets the caller buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// A longer value is skipped.
    pub value_len: usize,
    /// The longest line of `get`, `gets`, `gat` or `gats`.
    pub keys_line_len: usize,
}

impl Limits {
    /// The longest line of any other command, as in memcached.
    pub const LINE_LEN: usize = 2048;

    /// For a client that has not authenticated, whose only value is its credentials.
    pub const UNAUTHENTICATED: Self = Self {
        value_len: 16 << 10,
        keys_line_len: Self::LINE_LEN,
    };

    /// Room for 33,000 of the longest keys.
    pub const KEYS_LINE_LEN: usize = 8 << 20;

    /// The limits for an ordinary connection, whose values may have up to `value_len` bytes.
    pub const fn for_values_up_to(value_len: usize) -> Self {
        Self {
            value_len,
            keys_line_len: Self::KEYS_LINE_LEN,
        }
    }
}
