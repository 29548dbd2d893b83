//! The flags of a meta command: each a letter, some with a token after it.

use crate::Words;
use crate::line::Error;
use crate::words::{number, signed};

/// memcached's limit of 20 words, less the command and the key.
const MOST_FLAGS: usize = 18;
/// The longest `O` flag, including the `O`.
const LONGEST_OPAQUE: usize = 32;

pub(super) const OPAQUE_TOO_LONG: Error = Error("CLIENT_ERROR opaque token too long");
const BAD_TOKEN: Error = Error("CLIENT_ERROR bad token in command line format");

/// Checked flags. Tokens stay in the line and are read when asked for, since a command has few.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flags<'a> {
    pub(super) words: Words<'a>,
    /// A bit for each letter from `A` on.
    letters: u64,
}

#[inline]
fn bit(letter: u8) -> u64 {
    1_u64.unbounded_shl(letter.wrapping_sub(b'A').into())
}

impl<'a> Flags<'a> {
    #[inline]
    pub(super) fn parse(words: Words<'a>) -> Result<Self, Error> {
        if words.rest().len() > 2 * MOST_FLAGS && words.count() > MOST_FLAGS {
            return Err(Error("CLIENT_ERROR options flags are too long"));
        }
        let mut letters = 0;
        for word in words {
            let (letter, token) = (word[0], &word[1..]);
            if letters & bit(letter) != 0 {
                return Err(Error("CLIENT_ERROR duplicate flag"));
            }
            letters |= bit(letter);
            let is_number = || number::<u64>(token).is_some();
            let (is_valid, otherwise) = match letter {
                b'b' | b'c' | b'f' | b'h' | b'k' | b'l' | b'q' | b's' | b't' | b'u' | b'v'
                | b'x' | b'I' | b'L' | b'M' | b'P' => continue,
                b'N' | b'R' | b'T' => (signed(token).is_some(), BAD_TOKEN),
                b'C' | b'E' => (is_number(), BAD_TOKEN),
                b'D' => (
                    is_number(),
                    Error("CLIENT_ERROR invalid numeric delta value"),
                ),
                b'J' => (
                    is_number(),
                    Error("CLIENT_ERROR invalid numeric initial value"),
                ),
                b'F' => (number::<u32>(token).is_some(), Error::BAD_FORMAT),
                b'O' => (word.len() <= LONGEST_OPAQUE, OPAQUE_TOO_LONG),
                b'0'..=b'9' | b'A'..=b'z' => (false, Error("CLIENT_ERROR invalid flag")),
                _ => (false, Error::BAD_FORMAT),
            };
            if !is_valid {
                return Err(otherwise);
            }
        }
        Ok(Self { words, letters })
    }

    /// Whether the flag was given.
    #[inline]
    pub fn has(&self, letter: u8) -> bool {
        self.letters & bit(letter) != 0
    }

    #[inline]
    fn token(&self, letter: u8) -> Option<&'a [u8]> {
        let mut words = self.has(letter).then_some(self.words)?;
        words.find_map(|word| word.strip_prefix(&[letter]))
    }

    /// The token of `C`, `D`, `E`, `F` or `J`.
    #[inline]
    pub fn number<T: TryFrom<u64>>(&self, letter: u8) -> Option<T> {
        number(self.token(letter)?)
    }

    /// The token of `N`, `R` or `T`.
    #[inline]
    pub fn exptime(&self, letter: u8) -> Option<i64> {
        signed(self.token(letter)?)
    }

    /// Whether both flags were given, in this order. Flags act from left to right.
    pub fn in_order(&self, first: u8, second: u8) -> bool {
        let mut letters = self.words.map(|word| word[0]);
        self.has(first) && letters.any(|it| it == first) && letters.any(|it| it == second)
    }

    #[inline]
    pub(super) fn mode(&self) -> Option<u8> {
        self.token(b'M')
            .map(|token| token.first().copied().unwrap_or(b' '))
    }
}
