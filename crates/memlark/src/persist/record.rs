//! The records of format version 1, which `docs/persistence.md` sets out.

use std::time::{Duration, SystemTime};

use memlark_store::{Attributes, Expiry, MAX_KEY_LEN, Time, Uses, Value};

use crate::clock::Clock;

#[derive(Clone, Copy, Debug)]
pub(super) enum Record<'a> {
    /// The key has this item.
    Put(&'a [u8], Attributes, Value<'a>),
    /// The key's item has these attributes and the same value.
    Amend(&'a [u8], Attributes),
    Remove(&'a [u8]),
    /// Every key that starts so is gone. A flush is the empty prefix.
    RemovePrefix(&'a [u8]),
    /// The delayed flush that is waiting now.
    FlushAt(Option<Time>),
    Clock(Reading),
    /// No CAS value above this has been made up.
    Cas(u64),
    /// All times in earlier records are this many seconds too late.
    Rebase(u64),
    /// The journal before this one is on disk, up to its end.
    Settled,
    /// The file is complete.
    End,
}

/// The server's time, and how far that was ahead of the system's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Reading {
    pub(super) now: Time,
    pub(super) ahead: u64,
}

impl Reading {
    pub(super) fn of(clock: &Clock) -> Self {
        let (now, system) = (
            clock.precisely(),
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        );
        // Rounded up, so that nothing expired comes back, unless it is only a matter of jitter.
        let ahead = now.saturating_sub(system) + Duration::from_millis(900);
        Self {
            now: now.as_secs(),
            ahead: ahead.as_secs(),
        }
    }

    /// How far that clock is ahead of one that now says `present`: by as much as it was ahead of the
    /// system's, or the system's has gone back since.
    #[inline]
    pub(super) fn lead_over(self, present: Time) -> u64 {
        self.ahead.max(self.now.saturating_sub(present))
    }
}

const PUT: u8 = 1;
const AMEND: u8 = 2;
const REMOVE: u8 = 3;
const REMOVE_PREFIX: u8 = 4;
const FLUSH_AT: u8 = 5;
const CLOCK: u8 = 6;
const CAS: u8 = 7;
const REBASE: u8 = 8;
const SETTLED: u8 = 9;
const END: u8 = 10;

/// The marks of an item share a byte with its uses, which are the two lowest bits.
const FETCHED: u8 = 1 << 2;
const STALE: u8 = 1 << 3;
const LEASED: u8 = 1 << 4;
const BINARY_KEY: u8 = 1 << 5;

impl<'a> Record<'a> {
    /// The one key that it is about.
    #[inline]
    pub(super) fn key(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Put(key, ..) | Self::Amend(key, _) | Self::Remove(key) => Some(key),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Put(key, attributes, value) => {
                write_key(out, PUT, key);
                write_attributes(out, &attributes);
                write_number(out, value.len() as u64);
                value
                    .chunks()
                    .for_each(|chunk| out.extend_from_slice(chunk));
            }
            Self::Amend(key, attributes) => {
                write_key(out, AMEND, key);
                write_attributes(out, &attributes);
            }
            Self::Remove(key) => write_key(out, REMOVE, key),
            Self::RemovePrefix(prefix) => write_key(out, REMOVE_PREFIX, prefix),
            Self::FlushAt(at) => write_numbers(out, FLUSH_AT, &[at.map_or(0, |at| at.max(1))]),
            Self::Clock(Reading { now, ahead }) => write_numbers(out, CLOCK, &[now, ahead]),
            Self::Cas(cas) => write_numbers(out, CAS, &[cas]),
            Self::Rebase(seconds) => write_numbers(out, REBASE, &[seconds]),
            Self::Settled => out.push(SETTLED),
            Self::End => out.push(END),
        }
    }

    /// Reads a record off the start of `input`. `None` if that is not one.
    #[inline]
    pub(super) fn read(input: &mut &'a [u8]) -> Option<Self> {
        Some(match *input.split_off_first()? {
            PUT => {
                let (key, attributes) = (read_key(input)?, read_attributes(input)?);
                let len = usize::try_from(read_number(input)?).ok()?;
                let tail = input.split_off(..len)?;
                Self::Put(key, attributes, Value { pages: None, tail })
            }
            AMEND => Self::Amend(read_key(input)?, read_attributes(input)?),
            REMOVE => Self::Remove(read_key(input)?),
            REMOVE_PREFIX => Self::RemovePrefix(read_key(input)?),
            FLUSH_AT => Self::FlushAt(Some(read_number(input)?).filter(|&at| at != 0)),
            CLOCK => Self::Clock(Reading {
                now: read_number(input)?,
                ahead: read_number(input)?,
            }),
            CAS => Self::Cas(read_number(input).filter(|&cas| cas < 1 << 63)?),
            REBASE => Self::Rebase(read_number(input)?),
            SETTLED => Self::Settled,
            END => Self::End,
            _ => return None,
        })
    }
}

#[inline]
fn write_key(out: &mut Vec<u8>, kind: u8, key: &[u8]) {
    out.extend_from_slice(&[kind, key.len() as u8]);
    out.extend_from_slice(key);
}

#[inline]
fn read_key<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::from(*input.split_off_first()?);
    input.split_off(..len).filter(|_| len <= MAX_KEY_LEN)
}

#[inline]
fn write_attributes(out: &mut Vec<u8>, attributes: &Attributes) {
    let bit = |is_set, bit| if is_set { bit } else { 0 };
    let marks = attributes.uses.count()
        | bit(attributes.fetched, FETCHED)
        | bit(attributes.stale, STALE)
        | bit(attributes.leased, LEASED)
        | bit(attributes.binary_key, BINARY_KEY);
    let expiry = attributes.expiry.time().map_or(0, |time| time.max(1));
    write_numbers(
        out,
        marks,
        &[
            attributes.flags.into(),
            expiry,
            attributes.cas,
            attributes.last_access,
        ],
    );
}

#[inline]
fn read_attributes(input: &mut &[u8]) -> Option<Attributes> {
    let marks = *input.split_off_first()?;
    Some(Attributes {
        flags: read_number(input)?.try_into().ok()?,
        expiry: Some(read_number(input)?)
            .filter(|&time| time != 0)
            .map_or(Expiry::NEVER, Expiry::at),
        cas: read_number(input)?,
        last_access: read_number(input)?,
        uses: Uses::new(marks & 3),
        fetched: marks & FETCHED != 0,
        stale: marks & STALE != 0,
        leased: marks & LEASED != 0,
        binary_key: marks & BINARY_KEY != 0,
    })
}

#[inline]
fn write_numbers(out: &mut Vec<u8>, first_byte: u8, numbers: &[u64]) {
    out.push(first_byte);
    numbers.iter().for_each(|&number| write_number(out, number));
}

/// LEB128: seven bits a byte, lowest first, with the top bit set on all but the last.
#[inline]
fn write_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
fn read_number(input: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *input.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
