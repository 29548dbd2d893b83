//! Keys, which may hold any byte.

use std::fmt;
use std::os::unix::ffi::OsStringExt;

use anyhow::{Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use clap::builder::{OsStringValueParser, TypedValueParser};

use crate::escape::Quoted;

/// The limit for a key, and also for its spelling in base64.
const MAX_LEN: usize = 250;

/// From 1 to 250 bytes. It is shown escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Key(Vec<u8>);

/// How a request names a key.
pub(crate) enum Spelling<'a> {
    Plain(&'a [u8]),
    /// Only the meta commands take this.
    Base64(String),
}

impl Key {
    pub(crate) fn new(bytes: Vec<u8>) -> Result<Self> {
        let len = bytes.len();
        ensure!(
            (1..=MAX_LEN).contains(&len),
            "a key has 1 to {MAX_LEN} bytes, not {len}"
        );
        Ok(Self(bytes))
    }

    pub(crate) fn parser() -> impl TypedValueParser<Value = Self> {
        OsStringValueParser::new().try_map(|word| Self::new(word.into_vec()))
    }

    /// An empty prefix is most often a shell's variable that was never set.
    pub(crate) fn prefix_parser() -> impl TypedValueParser<Value = Self> {
        OsStringValueParser::new().try_map(|word| {
            ensure!(!word.is_empty(), "an empty prefix would match every key");
            Self::new(word.into_vec())
        })
    }

    /// Whether clients of the text protocol can name it. Most refuse control characters too.
    pub(crate) fn suits_text_clients(&self) -> bool {
        !(self.0.iter()).any(|byte| *byte == b' ' || byte.is_ascii_control())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Fails for a long key that only the binary protocol can have stored.
    pub(crate) fn spelling(&self) -> Result<Spelling<'_>> {
        if !self.0.iter().any(|byte| b" \r\n\0".contains(byte)) {
            return Ok(Spelling::Plain(&self.0));
        }
        let encoded = BASE64_STANDARD.encode(&self.0);
        ensure!(
            encoded.len() <= MAX_LEN,
            "a key with a space, a line end or a NUL can have {} bytes at most",
            MAX_LEN / 4 * 3
        );
        Ok(Spelling::Base64(encoded))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Quoted(&self.0).fmt(f)
    }
}
