//! The meta commands, which share the text protocol's lines.

mod flags;
mod reply;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

pub use flags::Flags;
pub use reply::{Facts, Status, write_key, write_reply};

use crate::line::Error;
use crate::{Data, Direction, MAX_KEY_LEN, StorageMode, Words};

/// As in memcached, a key needs its padding, but the spare bits need not be zero.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::RequireCanonical),
);

/// A well-formed meta command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// The command.
    pub verb: Verb<'a>,
    /// The key as sent, which is in base64 if the flags have `b`.
    pub written_key: &'a [u8],
    /// Its flags.
    pub flags: Flags<'a>,
}

/// The meta commands that name a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb<'a> {
    /// `mg`.
    Get,
    /// `ms`.
    Set(StorageMode, Data<'a>),
    /// `md`.
    Delete,
    /// `ma`.
    Count(Direction),
    /// `me`.
    Examine,
}

/// Room for a decoded key.
pub type KeyBuffer = [u8; MAX_KEY_LEN];

impl<'a> Request<'a> {
    /// The key itself, which is decoded into `buffer` if need be.
    #[inline]
    pub fn key<'b>(&self, buffer: &'b mut KeyBuffer) -> &'b [u8]
    where
        'a: 'b,
    {
        match self.flags.has(b'b') {
            true => decode(self.written_key, buffer).unwrap_or_default(),
            false => self.written_key,
        }
    }
}

fn decode<'b>(written: &[u8], buffer: &'b mut KeyBuffer) -> Option<&'b [u8]> {
    let len = BASE64.decode_slice(written, buffer).ok()?;
    Some(&buffer[..len])
}

#[inline]
fn check<'a>(written_key: &'a [u8], words: Words<'a>) -> Result<Flags<'a>, Error> {
    if written_key.len() > MAX_KEY_LEN {
        return Err(Error::BAD_FORMAT);
    }
    let flags = Flags::parse(words)?;
    if flags.has(b'b') && decode(written_key, &mut [0; MAX_KEY_LEN]).is_none() {
        return Err(Error("CLIENT_ERROR error decoding key"));
    }
    Ok(flags)
}

/// Reads what follows `mg`, `md`, `ma` or `me`.
#[inline]
pub(crate) fn parse<'a>(verb: &[u8], mut words: Words<'a>) -> Result<Request<'a>, Error> {
    let written_key = words.next().ok_or(Error::BAD_FORMAT)?;
    let flags = check(written_key, words).map_err(|error| match verb {
        b"ma" if error != flags::OPAQUE_TOO_LONG => Error("CLIENT_ERROR invalid or duplicate flag"),
        b"me" => Error::BAD_FORMAT,
        _ => error,
    })?;
    let verb = match verb {
        b"mg" => Verb::Get,
        b"md" => Verb::Delete,
        b"ma" => Verb::Count(match flags.mode() {
            None | Some(b'I' | b'+') => Direction::Up,
            Some(b'D' | b'-') => Direction::Down,
            _ => return Err(Error("CLIENT_ERROR invalid mode for ma M token")),
        }),
        _ => Verb::Examine,
    };
    Ok(Request {
        verb,
        written_key,
        flags,
    })
}

/// Reads the key and the flags of an `ms`. Returns a closure that builds the request from the data.
#[inline]
pub(crate) fn parse_set<'a>(
    written_key: &'a [u8],
    words: Words<'a>,
) -> Result<impl FnOnce(Data<'a>) -> Request<'a>, Error> {
    let flags = check(written_key, words)?;
    let mode = match flags.mode() {
        None | Some(b'S') => StorageMode::Set,
        Some(b'E') => StorageMode::Add,
        Some(b'R') => StorageMode::Replace,
        Some(b'A') => StorageMode::Append,
        Some(b'P') => StorageMode::Prepend,
        _ => return Err(Error("CLIENT_ERROR invalid mode for ms M token")),
    };
    Ok(move |data| Request {
        verb: Verb::Set(mode, data),
        written_key,
        flags,
    })
}
