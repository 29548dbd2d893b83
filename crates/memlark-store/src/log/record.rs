//! How an item is laid out in a segment.
//!
//! ```text
//! | word 3 or 4 | last access | expiry | CAS | flags | pages 0 or 4 | key | tail of the value |
//!
//! word: | key length 8 | tail length 8 | form 2 | flags width 2 | long 1 | uses 2 | fetched 1 |
//! and if long: | more of the tail length 4 | has pages 1 | stale 1 | leased 1 | binary key 1 |
//!
//! form      last access  expiry  CAS
//! lasting        3          0     4
//! expiring       3          3     4
//! distant        3          4     4
//! wide           8          8     8
//! ```
//!
//! Times and the CAS are offsets from the segment's [`Base`]. A record whose offsets do not fit
//! takes a wider form, so nothing is ever rounded. Flags take 0, 1, 2 or 4 bytes. The header of a
//! value under 256 bytes is usually 10 bytes, or 13 with an expiry.

use std::ops::Range;

use crate::key::MAX_KEY_LEN;
use crate::memory::PAGE_LEN;
use crate::{Attributes, Expiry, Time, Uses};

/// The longest record: the wide form, flags, pages, and the longest key and tail.
pub(super) const MAX_RECORD_LEN: usize = 4 + 24 + 4 + 4 + MAX_KEY_LEN + PAGE_LEN - 1;

/// A header is read as if it were of the longest kind, and each field 8 bytes at a time, so this
/// much must follow the last record of a segment.
pub(super) const READ_AHEAD: usize = 48;

const FORM_SHIFT: u32 = 16;
const FLAGS_SHIFT: u32 = 18;
const LONG: u32 = 1 << 20;
const USES_SHIFT: u32 = 21;
const USES: u32 = 3 << USES_SHIFT;
const FETCHED: u32 = 1 << 23;
const HAS_PAGES: u32 = 1 << 28;
const STALE: u32 = 1 << 29;
const LEASED: u32 = 1 << 30;
const BINARY_KEY: u32 = 1 << 31;
const SHAPE_BITS: u32 = !(USES | FETCHED | STALE | LEASED | BINARY_KEY);

/// A dead record has no bit of its own. It has the most uses and was never fetched, and a live one
/// of which that is true is written with a use fewer.
const DEAD: u32 = USES;

/// The widths of last access, expiry and CAS in each form.
const FORMS: [[u8; 3]; 4] = [[3, 0, 4], [3, 3, 4], [3, 4, 4], [8, 8, 8]];
const FLAGS_WIDTHS: [u8; 4] = [0, 1, 2, 4];

/// The length of a header without pages, for each value of the five bits that decide it.
const HEADER_LENS: [u8; 32] = {
    let mut lens = [0; 32];
    let mut bits = 0;
    while bits < lens.len() {
        let [access, expiry, cas] = FORMS[bits & 3];
        let word = if bits & 16 == 0 { 3 } else { 4 };
        lens[bits] = word + access + expiry + cas + FLAGS_WIDTHS[bits >> 2 & 3];
        bits += 1;
    }
    lens
};

/// What a segment's records count their times and CAS values from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Base {
    time: Time,
    cas: u64,
}

impl Base {
    /// Centres the short offsets on the present: 97 days and two billion writes each way.
    pub(crate) fn around(now: Time, cas: u64) -> Self {
        Self {
            time: now.wrapping_sub(1 << 23),
            cas: cas.wrapping_sub(1 << 31),
        }
    }
}

/// Names a value's pages in its shard's log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PagesId(pub(super) u32);

/// The part of a record's first word that says where its fields are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape(u32);

impl Shape {
    /// The shape of the record that `bytes` start with, and whether that record is live.
    #[inline]
    pub(super) fn read(bytes: &[u8]) -> (Self, bool) {
        let word = read_word(bytes);
        (Self(word & SHAPE_BITS), word & (USES | FETCHED) != DEAD)
    }

    #[inline]
    fn word_width(self) -> u8 {
        3 + u8::from(self.0 & LONG != 0)
    }

    #[inline]
    fn form(self) -> usize {
        (self.0 >> FORM_SHIFT & 3) as usize
    }

    /// Whether its times are offsets, as in all but the wide form.
    #[inline]
    pub(super) fn is_short(self) -> bool {
        self.form() < 3
    }

    #[inline]
    fn flags_width(self) -> u8 {
        FLAGS_WIDTHS[(self.0 >> FLAGS_SHIFT & 3) as usize]
    }

    #[inline]
    pub(crate) fn key(self) -> Range<usize> {
        let start = usize::from(HEADER_LENS[(self.0 >> FORM_SHIFT & 31) as usize]);
        let start = start + bit(self.0 & HAS_PAGES != 0, 4) as usize;
        start..start + (self.0 & 0xff) as usize
    }

    #[inline]
    pub(super) fn tail(self) -> Range<usize> {
        let start = self.key().end;
        start..start + (self.0 >> 8 & 0xff | self.0 >> 16 & 0xf00) as usize
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.tail().end
    }
}

/// Everything in a record but its key and tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) attributes: Attributes,
    pub(crate) pages: Option<PagesId>,
}

impl Header {
    /// The smallest shape that holds this header in a segment with `base`.
    #[inline]
    pub(crate) fn shape(&self, base: Base, key_len: usize, tail_len: usize) -> Shape {
        debug_assert!(key_len <= MAX_KEY_LEN && tail_len < PAGE_LEN);
        let attributes = &self.attributes;
        let short = fits(attributes.last_access.wrapping_sub(base.time), 3)
            && fits(attributes.cas.wrapping_sub(base.cas), 4);
        let form = match attributes
            .expiry
            .time()
            .map(|time| time.wrapping_sub(base.time))
        {
            None if short => 0,
            Some(offset) if short && fits(offset, 3) => 1,
            Some(offset) if short && fits(offset, 4) => 2,
            _ => 3,
        };
        let flags_width = match attributes.flags {
            0 => 0,
            1..=0xff => 1,
            0x100..=0xffff => 2,
            _ => 3,
        };
        let word = length_bits(key_len, tail_len)
            | form << FORM_SHIFT
            | flags_width << FLAGS_SHIFT
            | bit(self.pages.is_some(), HAS_PAGES);
        Shape(word | bit((word | self.rare_marks()) >> 24 != 0, LONG))
    }

    #[inline]
    fn rare_marks(&self) -> u32 {
        let attributes = &self.attributes;
        bit(attributes.stale, STALE)
            | bit(attributes.leased, LEASED)
            | bit(attributes.binary_key, BINARY_KEY)
    }

    #[inline(always)]
    pub(super) fn read(bytes: &[u8], shape: Shape, base: Base) -> Self {
        // Each arm is compiled with its own constant widths.
        match shape.form() {
            0 => Self::read_form(bytes, shape, base, FORMS[0]),
            1 => Self::read_form(bytes, shape, base, FORMS[1]),
            form => Self::read_form(bytes, shape, base, FORMS[form]),
        }
    }

    #[inline(always)]
    fn read_form(bytes: &[u8], shape: Shape, base: Base, widths: [u8; 3]) -> Self {
        let bytes: &[u8; READ_AHEAD] = bytes.first_chunk().expect("a segment has a margin");
        let (word, mut at) = (read_word(bytes), usize::from(shape.word_width()));
        let mut field = |width: u8| {
            at += usize::from(width);
            load(bytes, at - usize::from(width), width)
        };
        let [access_width, expiry_width, cas_width] = widths;
        let last_access = field(access_width).wrapping_add(base.time);
        let expiry = match expiry_width {
            0 => Expiry::NEVER,
            width => Expiry::at(field(width).wrapping_add(base.time)),
        };
        let attributes = Attributes {
            last_access,
            expiry,
            cas: field(cas_width).wrapping_add(base.cas),
            flags: field(shape.flags_width()) as u32,
            uses: Uses::new((word >> USES_SHIFT & 3) as u8),
            fetched: word & FETCHED != 0,
            stale: word & STALE != 0,
            leased: word & LEASED != 0,
            binary_key: word & BINARY_KEY != 0,
        };
        let pages = (word & HAS_PAGES != 0).then(|| PagesId(field(4) as u32));
        Self { attributes, pages }
    }

    /// Writes the header and leaves the bytes after it as they are.
    #[inline]
    pub(super) fn write(&self, bytes: &mut [u8], shape: Shape, base: Base) {
        let attributes = &self.attributes;
        let word = shape.0 | self.rare_marks() | usage_bits(attributes.uses, attributes.fetched);
        // Each field is stored as 8 bytes and the next one overwrites the spare ones, which is
        // quicker than stores of varying width. The last would spill into the key, so that is kept.
        let end = shape.key().start;
        let after = load(bytes, end, 8);
        let mut at = 0;
        let mut field = |value: u64, width: u8| {
            store(bytes, at, value);
            at += usize::from(width);
        };
        let [access_width, expiry_width, cas_width] = FORMS[shape.form()];
        field(word.into(), shape.word_width());
        field(attributes.last_access.wrapping_sub(base.time), access_width);
        field(
            attributes.expiry.deadline().wrapping_sub(base.time),
            expiry_width,
        );
        field(attributes.cas.wrapping_sub(base.cas), cas_width);
        field(attributes.flags.into(), shape.flags_width());
        if let Some(pages) = self.pages {
            field(pages.0.into(), 4);
        }
        store(bytes, end, after);
    }
}

/// Notes a read without rewriting the header. Returns false if the time does not fit its field.
#[inline(always)]
pub(super) fn mark_read(bytes: &mut [u8], base: Base, uses: Uses, now: Time) -> bool {
    let old = load(bytes, 0, 8);
    let access = now.wrapping_sub(base.time);
    if !fits(access, 3) || !Shape(old as u32).is_short() {
        return false;
    }
    let marks = u64::from(u32::from(uses.count()) << USES_SHIFT | FETCHED);
    let access_shift = 8 * Shape(old as u32).word_width();
    let new = old & !(0xff_ffff << access_shift | u64::from(USES)) | access << access_shift | marks;
    // A hot item's line stays clean, and so can be shared between cores.
    if new != old {
        store(bytes, 0, new);
    }
    true
}

#[inline]
pub(super) fn set_uses(bytes: &mut [u8], uses: Uses) {
    let word = u32::from(bytes[2]) << 16;
    bytes[2] = ((word & !USES | usage_bits(uses, word & FETCHED != 0)) >> 16) as u8;
}

/// The bits of a live record that say how it has been used.
#[inline]
fn usage_bits(uses: Uses, fetched: bool) -> u32 {
    let usage = u32::from(uses.count()) << USES_SHIFT | bit(fetched, FETCHED);
    usage - bit(usage == DEAD, 1 << USES_SHIFT)
}

/// The header of a dead record that only takes up space.
pub(super) const SHORTEST_FILLER: usize = HEADER_LENS[0] as usize;

/// Makes `bytes` one dead record.
pub(super) fn write_filler(bytes: &mut [u8]) {
    let is_long = bytes.len() - SHORTEST_FILLER > 0xff;
    let tail_len = bytes.len() - SHORTEST_FILLER - usize::from(is_long);
    let word = length_bits(0, tail_len) | bit(is_long, LONG) | DEAD;
    bytes[..4].copy_from_slice(&word.to_le_bytes());
}

#[inline]
fn length_bits(key_len: usize, tail_len: usize) -> u32 {
    (key_len | (tail_len & 0xff) << 8 | (tail_len & 0xf00) << 16) as u32
}

pub(super) fn mark_dead(bytes: &mut [u8]) {
    bytes[2] = bytes[2] & !(FETCHED >> 16) as u8 | (DEAD >> 16) as u8;
}

/// The fourth byte of a word that is not long reads as zeroes.
#[inline(always)]
fn read_word(bytes: &[u8]) -> u32 {
    let word = load(bytes, 0, 4) as u32;
    word & (0xff_ffff | bit(word & LONG != 0, 0xff << 24))
}

fn bit(set: bool, bit: u32) -> u32 {
    if set { bit } else { 0 }
}

fn fits(value: u64, width: u32) -> bool {
    value >> (8 * width) == 0
}

#[inline(always)]
fn load(bytes: &[u8], at: usize, width: u8) -> u64 {
    let word = u64::from_le_bytes(bytes[at..at + 8].try_into().expect("8 bytes"));
    word & u64::MAX.unbounded_shr(64 - 8 * u32::from(width))
}

#[inline(always)]
fn store(bytes: &mut [u8], at: usize, value: u64) {
    bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const NOW: Time = 1_800_000_000;
    const CAS: u64 = 1 << 40;

    /// Numbers at every distance from `centre`.
    fn around(centre: u64) -> impl Strategy<Value = u64> {
        (any::<i64>(), 0..64).prop_map(move |(n, shift)| centre.wrapping_add_signed(n >> shift))
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_header_reads_back_exactly(
            flags in around(0),
            expiry in proptest::option::of(around(NOW)),
            cas in around(CAS),
            last_access in around(NOW),
            uses in 0u8..4,
            [fetched, stale, leased, binary_key] in any::<[bool; 4]>(),
            pages in any::<Option<u32>>(),
            key_len in 1..=MAX_KEY_LEN,
            tail_len in prop_oneof![0..=256usize, 0..PAGE_LEN],
        ) {
            let attributes = Attributes {
                flags: flags as u32,
                expiry: expiry.map_or(Expiry::NEVER, Expiry::at),
                uses: Uses::new(uses),
                cas, last_access, fetched, stale, leased, binary_key,
            };
            let header = Header { attributes, pages: pages.map(PagesId) };
            let base = Base::around(NOW, CAS);
            let shape = header.shape(base, key_len, tail_len);
            let mut bytes = [0xaa; MAX_RECORD_LEN + READ_AHEAD];
            header.write(&mut bytes, shape, base);

            prop_assert_eq!(Shape::read(&bytes), (shape, true));
            let uses = Uses::new(if fetched { uses } else { uses.min(2) });
            let attributes = Attributes { uses, ..attributes };
            prop_assert_eq!(Header::read(&bytes, shape, base), Header { attributes, ..header });
            prop_assert_eq!((shape.key().len(), shape.tail().len()), (key_len, tail_len));
            prop_assert!(shape.len() <= MAX_RECORD_LEN);
            prop_assert!(bytes[shape.key().start..].iter().all(|&byte| byte == 0xaa));

            if mark_read(&mut bytes, base, uses.more(), NOW) {
                let attributes = Attributes { uses: uses.more(), ..attributes.read_at(NOW) };
                prop_assert_eq!(Header::read(&bytes, shape, base), Header { attributes, ..header });
            }
            mark_dead(&mut bytes);
            prop_assert_eq!(Shape::read(&bytes), (shape, false));
        }
    }

    #[test]
    fn a_filler_is_a_dead_record_of_its_length() {
        for len in SHORTEST_FILLER..PAGE_LEN {
            let mut bytes = [0xaa; PAGE_LEN];
            write_filler(&mut bytes[..len]);
            let (shape, is_live) = Shape::read(&bytes);
            assert_eq!((shape.len(), is_live), (len, false));
        }
    }

    #[test]
    fn absent_fields_cost_nothing() {
        let header_len = |flags, expiry| {
            let attributes = Attributes {
                flags,
                expiry,
                cas: CAS,
                last_access: NOW,
                ..Attributes::default()
            };
            let pages = None;
            Header { attributes, pages }
                .shape(Base::around(NOW, CAS), 0, 0)
                .len()
        };
        assert_eq!(header_len(0, Expiry::NEVER), 10);
        assert_eq!(header_len(0, Expiry::at(NOW + 86_400)), 13);
        assert_eq!(header_len(16, Expiry::at(NOW + 365 * 86_400)), 15);
    }
}
