//! Writing response packets.

use super::{HEADER_LEN, Request};

const RESPONSE_MAGIC: u8 = 0x81;

/// The outcome of a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[expect(missing_docs, reason = "`message` describes each")]
pub enum Status {
    #[default]
    Success = 0x00,
    NotFound = 0x01,
    Exists = 0x02,
    TooLarge = 0x03,
    InvalidArguments = 0x04,
    NotStored = 0x05,
    NotANumber = 0x06,
    AuthFailure = 0x20,
    AuthContinue = 0x21,
    UnknownCommand = 0x81,
    OutOfMemory = 0x82,
    InternalError = 0x84,
}

impl Status {
    /// The text that memcached sends with it.
    pub fn message(self) -> &'static str {
        match self {
            Self::Success | Self::AuthContinue => "",
            Self::NotFound => "Not found",
            Self::Exists => "Data exists for key.",
            Self::TooLarge => "Too large.",
            Self::InvalidArguments => "Invalid arguments",
            Self::NotStored => "Not stored.",
            Self::NotANumber => "Non-numeric server-side value for incr or decr",
            Self::AuthFailure => "Auth failure.",
            Self::UnknownCommand => "Unknown command",
            Self::OutOfMemory => "Out of memory allocating item",
            Self::InternalError => "Internal error",
        }
    }
}

/// A response packet without its value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reply<'a> {
    /// The outcome.
    pub status: Status,
    /// The item's CAS value.
    pub cas: u64,
    /// The item's flags, which are the only extras that a response has.
    pub flags: Option<u32>,
    /// The key, if the request asked for it.
    pub key: &'a [u8],
}

impl Reply<'_> {
    /// Writes the packet up to its value, which the caller adds.
    #[inline]
    pub fn write_head(&self, out: &mut Vec<u8>, request: &Request<'_>, value_len: usize) {
        let extras_len = if self.flags.is_some() { 4 } else { 0 };
        let body_len = usize::from(extras_len) + self.key.len() + value_len;
        let mut header = [0; HEADER_LEN];
        header[..2].copy_from_slice(&[RESPONSE_MAGIC, request.opcode]);
        header[2..4].copy_from_slice(&(self.key.len() as u16).to_be_bytes());
        header[4] = extras_len;
        header[6..8].copy_from_slice(&(self.status as u16).to_be_bytes());
        header[8..12].copy_from_slice(&(body_len as u32).to_be_bytes());
        header[12..16].copy_from_slice(&request.opaque.to_be_bytes());
        header[16..].copy_from_slice(&self.cas.to_be_bytes());
        out.extend_from_slice(&header);
        if let Some(flags) = self.flags {
            out.extend_from_slice(&flags.to_be_bytes());
        }
        out.extend_from_slice(self.key);
    }

    /// Writes the whole packet.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>, request: &Request<'_>, value: &[u8]) {
        self.write_head(out, request, value.len());
        out.extend_from_slice(value);
    }

    /// Writes a packet with only a status and its message.
    pub fn write_status(out: &mut Vec<u8>, request: &Request<'_>, status: Status) {
        let reply = Reply {
            status,
            ..Reply::default()
        };
        reply.write(out, request, status.message().as_bytes());
    }
}
