//! The records of the files, which `docs/persistence.md` sets out. Version 2 only adds types.

use memlark_store::{Attributes, Expiry, Join, MAX_KEY_LEN, Place, Side, Time, Uses, Value};

use super::saved_time::{Lead, Reading};

#[derive(Clone, Copy, Debug)]
pub(super) enum Record<'a> {
    /// The key has this item. Only in a snapshot can its value be on flash.
    Put(&'a [u8], Attributes, Value<'a>),
    /// The key's item has these attributes and the same value.
    Amend(&'a [u8], Attributes),
    /// The key's item has these attributes, and these bytes added to its value.
    Join(&'a [u8], Attributes, Join, &'a [u8]),
    Remove(&'a [u8]),
    /// Every key with this prefix is gone. A flush is the empty prefix.
    RemovePrefix(&'a [u8]),
    /// The delayed flush that is waiting now.
    FlushAt(Option<Time>),
    Clock(Reading),
    /// No CAS value above this has been issued.
    Cas(u64),
    /// If the file has lost its last changes, up to this many more CAS values may have been issued
    /// than it shows.
    CasMargin(u64),
    /// The times in all earlier records are this far ahead of the clock that later records use.
    Rebase(Lead),
    /// The items of this frame were written before those of frames with a higher number.
    Recency(u64),
    /// What the flash tier needs to go on with its files.
    Flash(&'a [u8]),
    /// The journal before this one is on disk, up to its end.
    PreviousSynced,
    /// The file is complete.
    End,
}

const PUT: u8 = 1;
const AMEND: u8 = 2;
const REMOVE: u8 = 3;
const REMOVE_PREFIX: u8 = 4;
const FLUSH_AT: u8 = 5;
const CLOCK: u8 = 6;
const CAS: u8 = 7;
const REBASE: u8 = 8;
const PREVIOUS_SYNCED: u8 = 9;
const END: u8 = 10;
const APPEND: u8 = 11;
const PREPEND: u8 = 12;
const CLOCK_BEHIND: u8 = 13;
const REBASE_BEHIND: u8 = 14;
const CAS_MARGIN: u8 = 15;
const RECENCY: u8 = 16;
const PUT_ON_FLASH: u8 = 17;
const FLASH: u8 = 18;

/// An item's fetched, stale, leased and binary-key bits share a byte with its count of uses, which
/// takes the two lowest bits.
const FETCHED: u8 = 1 << 2;
const STALE: u8 = 1 << 3;
const LEASED: u8 = 1 << 4;
const BINARY_KEY: u8 = 1 << 5;

impl<'a> Record<'a> {
    /// The one key that it is about.
    #[inline]
    pub(super) fn key(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Put(key, ..) | Self::Amend(key, _) | Self::Join(key, ..) | Self::Remove(key) => {
                Some(key)
            }
            _ => None,
        }
    }

    /// Whether it is about items.
    #[inline]
    pub(super) fn is_change(&self) -> bool {
        self.key().is_some() || matches!(self, Self::RemovePrefix(_))
    }

    /// The attributes that the item has after this change.
    #[inline]
    pub(super) fn attributes(&self) -> Option<&Attributes> {
        match self {
            Self::Put(_, it, _) | Self::Amend(_, it) | Self::Join(_, it, ..) => Some(it),
            _ => None,
        }
    }

    /// The same change, with `lead` taken off its item's times.
    #[inline]
    pub(super) fn corrected(mut self, lead: Lead) -> Self {
        if let Self::Put(_, it, _) | Self::Amend(_, it) | Self::Join(_, it, ..) = &mut self {
            let expiry = it.expiry.time().map(|time| lead.correct(time));
            it.expiry = expiry.map_or(Expiry::NEVER, Expiry::at);
            it.last_access = lead.correct(it.last_access);
        }
        self
    }

    #[inline]
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Put(
                key,
                attributes,
                Value {
                    place: Some(place), ..
                },
            ) => {
                write_key(out, PUT_ON_FLASH, key);
                write_attributes(out, &attributes);
                write_number(out, place.value_len() as u64);
                write_number(out, place.address);
            }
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
            Self::Join(key, attributes, Join { side, old_len }, added) => {
                write_key(out, if side == Side::Back { APPEND } else { PREPEND }, key);
                write_attributes(out, &attributes);
                write_number(out, old_len as u64);
                write_number(out, added.len() as u64);
                out.extend_from_slice(added);
            }
            Self::Remove(key) => write_key(out, REMOVE, key),
            Self::RemovePrefix(prefix) => write_key(out, REMOVE_PREFIX, prefix),
            Self::FlushAt(at) => write_numbers(out, FLUSH_AT, &[at.map_or(0, |at| at.max(1))]),
            Self::Clock(Reading { now, ahead }) => {
                let kind = if ahead.is_behind() {
                    CLOCK_BEHIND
                } else {
                    CLOCK
                };
                write_numbers(out, kind, &[now, ahead.seconds()]);
            }
            Self::Cas(cas) => write_numbers(out, CAS, &[cas]),
            Self::CasMargin(count) => write_numbers(out, CAS_MARGIN, &[count]),
            Self::Rebase(lead) => {
                let kind = if lead.is_behind() {
                    REBASE_BEHIND
                } else {
                    REBASE
                };
                write_numbers(out, kind, &[lead.seconds()]);
            }
            Self::Recency(recency) => write_numbers(out, RECENCY, &[recency]),
            Self::Flash(state) => {
                write_numbers(out, FLASH, &[state.len() as u64]);
                out.extend_from_slice(state);
            }
            Self::PreviousSynced => out.push(PREVIOUS_SYNCED),
            Self::End => out.push(END),
        }
    }

    /// Reads a record off the start of `input`. `None` if that is not one.
    #[inline]
    pub(super) fn read(input: &mut &'a [u8]) -> Option<Self> {
        Some(match *input.split_off_first()? {
            PUT => {
                let (key, attributes) = (read_key(input)?, read_attributes(input)?);
                Self::Put(key, attributes, Value::of(read_bytes(input)?))
            }
            PUT_ON_FLASH => {
                let (key, attributes) = (read_key(input)?, read_attributes(input)?);
                let len = read_number(input)?.try_into().ok()?;
                let place = Place::new(read_number(input)?, len)?;
                Self::Put(key, attributes, Value::at(place))
            }
            AMEND => Self::Amend(read_key(input)?, read_attributes(input)?),
            kind @ (APPEND | PREPEND) => {
                let (key, attributes) = (read_key(input)?, read_attributes(input)?);
                let join = Join {
                    side: if kind == APPEND {
                        Side::Back
                    } else {
                        Side::Front
                    },
                    old_len: read_number(input)?.try_into().ok()?,
                };
                Self::Join(key, attributes, join, read_bytes(input)?)
            }
            REMOVE => Self::Remove(read_key(input)?),
            REMOVE_PREFIX => Self::RemovePrefix(read_key(input)?),
            FLUSH_AT => Self::FlushAt(Some(read_number(input)?).filter(|&at| at != 0)),
            kind @ (CLOCK | CLOCK_BEHIND) => Self::Clock(Reading {
                now: read_number(input)?,
                ahead: Lead::new(read_number(input)?, kind == CLOCK_BEHIND),
            }),
            CAS => Self::Cas(read_number(input).filter(|&cas| cas < 1 << 63)?),
            CAS_MARGIN => Self::CasMargin(read_number(input).filter(|&count| count < 1 << 60)?),
            kind @ (REBASE | REBASE_BEHIND) => {
                Self::Rebase(Lead::new(read_number(input)?, kind == REBASE_BEHIND))
            }
            RECENCY => Self::Recency(read_number(input)?),
            FLASH => Self::Flash(read_bytes(input)?),
            PREVIOUS_SYNCED => Self::PreviousSynced,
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
fn read_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(read_number(input)?).ok()?;
    input.split_off(..len)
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
